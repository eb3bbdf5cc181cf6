// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/tap_model.h"

#include "kernels/core/delay_profile.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace gr::blindchan {
namespace {

// Delays between samples and the radios' filters spread a channel past the guard on both sides.
constexpr int spare_taps = 5;

} // namespace

tap_model::tap_model(block_format format, int late_taps)
    : d_format(std::move(format)),
      d_late_taps(late_taps),
      d_fit(d_format.block_len(), span()),
      d_profile(d_format)
{
}

int tap_model::span() const
{
    return std::min(d_format.guard_len() + d_late_taps + spare_taps, d_format.block_len());
}

float tap_model::free_bins() const
{
    return std::max(1.0F,
                    d_format.active_bins().size() * (1 - 0.8F * span() / d_format.block_len()));
}

void tap_model::fit(channel_state& channel, short_channel& taps, const bin_sums& sums)
{
    d_fit.recentre(taps, d_profile(channel.response));
    d_fit.improve(taps, sums, channel.noise, 25);
    channel.response = taps.response;
}

// James and Stein's shrinkage.
float tap_model::add_residual(channel_state& channel, const bin_sums& sums) const
{
    const std::size_t bins = sums.sent.size();

    complex_vector residual(bins);
    float most_trust = 0;
    for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
        gr_complex* response = &channel.response[antenna * bins];
        float found = FLT_MIN;
        for (std::size_t bin = 0; bin < bins; ++bin) {
            residual[bin] = (sums.cross[antenna * bins + bin] - response[bin] * sums.sent[bin]) /
                            (sums.sent[bin] + 1e-3F);
            found += std::norm(residual[bin]) * sums.sent[bin];
        }
        const float trust = std::max(0.0F, 1 - free_bins() * channel.noise[antenna] / found);
        most_trust = std::max(most_trust, trust);
        // On its own, a weak subcarrier could settle at another phase than its neighbours.
        for (std::size_t bin = 0; bin < bins; ++bin)
            if (4 * std::norm(trust * residual[bin]) < std::norm(response[bin]))
                response[bin] += trust * residual[bin];
    }
    return most_trust;
}

float tap_model::unexplained_share(const channel_state& channel, const bin_sums& sums) const
{
    const std::size_t bins = sums.sent.size();
    float left = 0; // both in units of the noise
    float power = FLT_MIN;
    for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna)
        for (const int bin : d_format.active_bins()) {
            const std::size_t index = antenna * bins + bin;
            const gr_complex fitted = channel.response[index] * sums.sent[bin];
            const float precision = 1 / ((sums.sent[bin] + 1e-3F) * channel.noise[antenna]);
            left += precision * std::norm(sums.cross[index] - fitted);
            power += precision * std::norm(fitted);
        }
    // Noise leaves 1 for each free bin, and stays below this bound.
    const float terms = free_bins() * static_cast<float>(channel.noise.size());
    const float excess = std::max(0.0F, left - terms - 4 * std::sqrt(terms));
    return excess / power * static_cast<float>(d_format.active_bins().size()) / free_bins();
}

delay_reading tap_model::delay_of(const bin_sums& sums, const channel_state& channel) const
{
    // A weighted line through the phase errors, against frequency.
    const std::size_t bins = sums.sent.size();
    double weight = DBL_MIN;
    double first_moment = 0;
    double second_moment = 0;
    double phase = 0;
    double phase_moment = 0;
    for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
        const float precision = 1 / channel.noise[antenna];
        const float* h = as_floats(&channel.response[antenna * bins]);
        const float* cross = as_floats(&sums.cross[antenna * bins]);
        const float* sent = sums.sent.data(); // zero on empty subcarriers, as `cross` is
        const int count = static_cast<int>(bins);
#pragma omp simd reduction(+ : weight, first_moment, second_moment, phase, phase_moment)
        for (int bin = 0; bin < count; ++bin) {
            const float real = h[2 * bin] * precision;
            const float imag = h[2 * bin + 1] * precision;
            const double subcarrier = 2 * bin < count ? bin : bin - count;
            const double power = (real * h[2 * bin] + imag * h[2 * bin + 1]) * sent[bin];
            const double error = cross[2 * bin + 1] * real - cross[2 * bin] * imag;
            weight += power;
            first_moment += power * subcarrier;
            second_moment += power * subcarrier * subcarrier;
            phase += error;
            phase_moment += error * subcarrier;
        }
    }
    const double centre = first_moment / weight;
    const double spread = second_moment - centre * first_moment + 1;
    const double samples_per_slope = bins / two_pi;
    return {-(phase_moment - centre * phase) / spread * samples_per_slope,
            samples_per_slope * samples_per_slope / (2 * spread)};
}

int tap_model::missing_delay(const channel_state& channel, const guard_leakage& leakage)
{
    const int bins = d_format.block_len();
    // Single carrier fills the band, so its fit has seen all the noise that the guard holds.
    if (!d_format.is_ofdm())
        return leakage.missing_delay(
            d_profile(channel.response),
            4 * std::accumulate(channel.noise.begin(), channel.noise.end(), 0.0F));
    const int delay = leakage.missing_delay(d_profile(channel.response));
    // These rotate each subcarrier by a symmetry. The rest is taken for the transmitter's cyclic
    // shift.
    const int step = bins / std::gcd(bins, d_format.constellation().symmetry());
    return (delay + (step - 1) / 2) / step * step % bins;
}

double tap_model::description_length(const channel_state& channel, float blocks)
{
    const float tap_error = std::accumulate(channel.noise.begin(), channel.noise.end(), 0.0F) /
                            (blocks * d_format.block_len());
    double length = 0;
    for (const float power : d_profile(channel.response))
        length += std::log1p(power / tap_error);
    return length * static_cast<double>(channel.noise.size());
}

body_window tap_model::best_window(const channel_state& channel, const guard_leakage& leakage)
{
    if (d_format.is_cp())
        return prefix_window(d_profile(channel.response), leakage);
    return leakage.padded_window(std::accumulate(channel.noise.begin(), channel.noise.end(), 0.0F) /
                                 channel.window.folding(d_format));
}

body_window tap_model::prefix_window(std::vector<float> profile, const guard_leakage& leakage) const
{
    const int bins = d_format.block_len();
    const int guard = d_format.guard_len();
    // A transmitter's cyclic shift, as in Wi-Fi, is in the response but leaks nothing.
    if (d_format.is_ofdm())
        std::rotate(profile.begin(), profile.end() - leakage.missing_delay(profile), profile.end());
    // A tap leaks by its distance from the delays that the window allows: -shift to guard - shift.
    // Each step of the shift adds the taps past the late end, and relieves those before the early.
    const int earliest = -(bins - guard) / 2;
    const auto power_at = [&](int delay) {
        return delay >= earliest && delay < earliest + bins ? profile[wrapped(delay, bins)] : 0.0;
    };
    double early = 0;
    double late = 0;
    for (int delay = earliest; delay < earliest + bins; ++delay)
        (delay < 0 ? early : late) += delay < 0 || delay >= guard ? power_at(delay) : 0;
    int shift = 0;
    for (; shift < guard && late < early; ++shift) {
        early -= power_at(-shift - 1);
        late += power_at(guard - shift - 1);
    }
    return {guard - shift, guard - shift + bins};
}

} // namespace gr::blindchan
