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
        sum += std::norm(point) * direction_power(point, std::sqrt(std::norm(point)), harmonic);
    return std::norm(sum / static_cast<float>(points.points().size()));
}

BLINDCHAN_DISPATCH void normalize(float* values, std::size_t count)
{
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
        const float real = values[2 * i];
        const float imag = values[2 * i + 1];
        const float gain = 1 / std::sqrt(real * real + imag * imag + 1e-30F);
        values[2 * i] = gain * real;
        values[2 * i + 1] = gain * imag;
    }
}

BLINDCHAN_DISPATCH void radii_of(float* radii, const float* values, std::size_t count)
{
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i)
        radii[i] = std::sqrt(values[2 * i] * values[2 * i] + values[2 * i + 1] * values[2 * i + 1]);
}

} // namespace

void raise_angles(gr_complex* values, std::size_t count, int power)
{
    normalize(as_floats(values), count);
    for (; power % 2 == 0; power /= 2)
        multiply(values, values, values, count);
    if (power == 1)
        return;
    const complex_vector base(values, values + count);
    for (; power > 1; --power)
        multiply(values, values, base.data(), count);
}

// The weight is the conjugate of the mean of exp(j M angle) given the radius, times the radius.
mth_power::mth_power(const alphabet& points, int power, double noise) : d_power(power)
{
    constexpr double largest_radius = 1.4; // about that of QAM's corners; more is an outlier
    for (int index = 0; index < radii; ++index) {
        const double radius = (index + 0.5) * radius_step;
        std::complex<double> sum = 0;
        double total = 1e-300;
        for (const gr_complex point : points.points()) {
            const double likelihood = std::exp(-std::pow(radius - std::abs(point), 2) / noise);
            sum +=
                likelihood * std::complex<double>(direction_power(point, std::abs(point), power));
            total += likelihood;
        }
        d_weights[index] = gr_complex(std::conj(sum) / total * std::min(radius, largest_radius));
    }
}

gr_complex mth_power::operator()(gr_complex value) const
{
    const float radius = std::sqrt(std::norm(value));
    return std::isfinite(radius) ? weight(radius) * direction_power(value, radius, d_power) : 0;
}

void mth_power::apply(gr_complex* values, std::size_t count) const
{
    constexpr std::size_t piece = 256;
    float radius[piece];
    complex_vector weights(std::min(count, piece));
    for (std::size_t done = 0; done < count; done += piece, values += piece) {
        const std::size_t length = std::min(piece, count - done);
        radii_of(radius, as_floats(values), length);
        for (std::size_t i = 0; i < length; ++i)
            weights[i] = weight(radius[i]);
        raise_angles(values, length, d_power);
        multiply(values, values, weights.data(), length);
    }
}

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
    // No moment is stronger than 1, which bounds the harmonics that can still win.
    for (int harmonic = 1; harmonic <= 32 && best * harmonic * harmonic < format.block_len();
         ++harmonic) {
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
    constexpr double rough_start_noise = 0.04; // the error variance that a blind start leaves
    for (const alphabet* points : alphabets)
        d_tables.emplace_back(*points, d_harmonic, rough_start_noise);
}

void phase_detector::apply(int slot, complex_vector& values) const
{
    if (d_table_of_slot[slot] < 0 || !std::isfinite(energy(values.data(), values.size())))
        std::fill(values.begin(), values.end(), 0);
    else
        d_tables[d_table_of_slot[slot]].apply(values.data(), values.size());
}

gr_complex phase_detector::sum(complex_vector& values, const std::vector<float>& weights) const
{
    complex_vector conjugates(values.size());
    for (std::size_t slot = 0; slot < values.size(); ++slot) {
        const float radius = std::sqrt(std::norm(values[slot]));
        if (d_table_of_slot[slot] >= 0 && std::isfinite(radius))
            conjugates[slot] =
                weights[slot] * std::conj(d_tables[d_table_of_slot[slot]].weight(radius));
        else
            values[slot] = 0;
    }
    raise_angles(values.data(), values.size(), d_harmonic);
    return correlate(values.data(), conjugates.data(), values.size());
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
