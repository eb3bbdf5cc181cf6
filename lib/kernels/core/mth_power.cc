// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/mth_power.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

gr_complex direction_power(gr_complex value, float radius, int harmonic)
{
    const gr_complex direction = value / (radius + 1e-20F);
    gr_complex result = direction;
    for (int factor = 1; factor < harmonic; ++factor)
        result *= direction;
    return result;
}

float moment_strength(const alphabet& points, int harmonic)
{
    gr_complex sum = 0;
    for (const gr_complex point : points.points())
        sum += std::norm(point) * direction_power(point, std::abs(point), harmonic);
    return std::norm(sum / static_cast<float>(points.points().size()));
}

} // namespace

phase_detector::phase_detector(const block_format& format) : d_table_of_slot(format.block_len(), -1)
{
    std::vector<const alphabet*> alphabets;
    std::vector<int> uses;
    for (int slot = 0; slot < format.block_len(); ++slot) {
        const alphabet* points = format.slot_alphabet(slot);
        if (points == nullptr)
            continue;
        const auto index =
            std::find(alphabets.begin(), alphabets.end(), points) - alphabets.begin();
        if (index == static_cast<long>(alphabets.size())) {
            alphabets.push_back(points);
            uses.push_back(0);
        }
        ++uses[index];
        d_table_of_slot[slot] = static_cast<int>(index);
    }

    float best = 0;
    for (int harmonic = 1; harmonic <= 32; ++harmonic) {
        float strength = 0;
        for (std::size_t i = 0; i < alphabets.size(); ++i)
            strength += uses[i] * moment_strength(*alphabets[i], harmonic);
        // Noise spreads the angle of a higher power more.
        strength /= static_cast<float>(harmonic * harmonic);
        if (strength > best) {
            best = strength;
            d_harmonic = harmonic;
        }
    }
    for (const alphabet* points : alphabets)
        d_tables.push_back(weights_for(*points, d_harmonic));
}

phase_detector::weight_table phase_detector::weights_for(const alphabet& points, int harmonic)
{
    constexpr double blur = 0.04; // the error variance that a rough start leaves
    weight_table table{};
    for (int index = 0; index < radii; ++index) {
        const double radius = (index + 0.5) * radius_step;
        std::complex<double> sum = 0;
        double total = 1e-300;
        for (const gr_complex point : points.points()) {
            const double likelihood = std::exp(-std::pow(radius - std::abs(point), 2) / blur);
            sum += likelihood *
                   std::complex<double>(direction_power(point, std::abs(point), harmonic));
            total += likelihood;
        }
        table[index] = gr_complex(std::conj(sum) / total * std::min(radius, 1.4));
    }
    return table;
}

gr_complex phase_detector::operator()(int slot, gr_complex value) const
{
    const float radius = std::sqrt(std::norm(value));
    if (d_table_of_slot[slot] < 0 || !std::isfinite(radius))
        return 0;
    const int index = static_cast<int>(std::min(radius / radius_step, radii - 1.0F));
    return d_tables[d_table_of_slot[slot]][index] * direction_power(value, radius, d_harmonic);
}

std::vector<double> phase_track(const complex_vector& sums, int harmonic)
{
    const int count = static_cast<int>(sums.size());
    const gr_complex advance = correlate(sums.data() + 1, sums.data(), count - 1);
    const double rate = std::arg(advance);

    // Average over as few blocks as bring the noise down, since the phase itself wanders.
    const double coherent = std::abs(advance) / std::max(count - 1, 1) + 1e-30;
    const double noise_ratio = energy(sums.data(), count) / count / coherent - 1;
    const int reach = static_cast<int>(std::clamp(8 * noise_ratio, 0.0, 8.0));

    complex_vector steady(count);
    for (int block = 0; block < count; ++block)
        steady[block] = sums[block] * phasor(-rate * block);
    std::vector<double> phases(count);
    double unwrapped = 0;
    for (int block = 0; block < count; ++block) {
        gr_complex mean = 0;
        for (int other = std::max(block - reach, 0); other <= std::min(block + reach, count - 1);
             ++other)
            mean += steady[other];
        unwrapped += std::remainder(std::arg(mean) - unwrapped, two_pi);
        phases[block] = (unwrapped + rate * block) / harmonic;
    }
    return phases;
}

} // namespace gr::blindchan
