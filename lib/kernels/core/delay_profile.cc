// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/delay_profile.h"

#include <algorithm>

namespace gr::blindchan {

std::vector<float> delay_profile(const complex_vector& response, dft& transform)
{
    const int bins = transform.size();
    std::vector<float> profile(bins);
    complex_vector taps(bins);
    for (std::size_t start = 0; start < response.size(); start += bins) {
        transform.inverse(taps.data(), &response[start]);
        scale(taps.data(), taps.data(), 1.0F / bins, bins);
        add_power(profile.data(), taps.data(), bins);
    }
    return profile;
}

int strongest_span(const std::vector<float>& profile, int span)
{
    const int size = static_cast<int>(profile.size());
    if (span >= size)
        return 0;
    std::vector<double> held(size);
    for (int delay = 0; delay < span; ++delay)
        held[0] += profile[delay];
    for (int start = 1, last = span; start < size; ++start, last = last + 1 < size ? last + 1 : 0)
        held[start] = held[start - 1] + (static_cast<double>(profile[last]) - profile[start - 1]);

    const int best = static_cast<int>(std::max_element(held.begin(), held.end()) - held.begin());
    const double near_tie = 0.998 * held[best];
    int before = 0;
    int after = 0;
    while (before < span && held[wrapped(best - before - 1, size)] > near_tie)
        ++before;
    while (after < span && held[(best + after + 1) % size] > near_tie)
        ++after;
    return wrapped(best + (after - before) / 2, size);
}

std::vector<float> main_cluster(const std::vector<float>& profile, int order)
{
    const int bins = static_cast<int>(profile.size());
    // A path between two samples takes three taps.
    const int span = std::min(order / 2 + 3, bins);
    const int first = strongest_span(profile, span);
    std::vector<float> cluster(bins);
    for (int delay = first; delay < first + span; ++delay)
        cluster[delay % bins] = profile[delay % bins];
    return cluster;
}

void delay_ramp(gr_complex* ramp, int bins, double delay)
{
    // Each step doubles the known part, so that no long chain of products holds it up.
    const int positive = (bins + 1) / 2;
    std::complex<double> step = std::polar(1.0, -two_pi * delay / bins);
    ramp[0] = 1;
    for (int known = 1; known <= bins / 2; known *= 2, step *= step)
        scale(ramp + known, ramp, gr_complex(step), std::min(known, bins / 2 + 1 - known));
    for (int carrier = 1; carrier < positive; ++carrier)
        ramp[bins - carrier] = std::conj(ramp[carrier]);
    if (bins % 2 == 0)
        ramp[positive] = std::conj(ramp[positive]);
}

void delay_response(complex_vector& response, int bins, double delay)
{
    complex_vector ramp(bins);
    delay_ramp(ramp.data(), bins, delay);
    for (std::size_t start = 0; start < response.size(); start += bins)
        multiply(&response[start], &response[start], ramp.data(), bins);
}

} // namespace gr::blindchan
