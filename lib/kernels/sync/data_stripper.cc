// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/data_stripper.h"

#include <algorithm>

namespace gr::blindchan::sync {
namespace {

// Higher powers drown in noise, and the search for their frequency takes long.
constexpr int max_power = 16;
constexpr int steps_per_unit = 32;
constexpr int steps = 5 * steps_per_unit / 2;
// The gains are only estimated, which blurs the magnitudes as this much noise would.
constexpr double least_noise = 0.015;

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

} // namespace

void raise_angles(complex_vector& values, int power)
{
    normalize(as_floats(values.data()), values.size());
    for (; power % 2 == 0; power /= 2)
        multiply(values.data(), values.data(), values.data(), values.size());
    if (power == 1)
        return;
    const complex_vector base = values;
    for (; power > 1; --power)
        multiply(values.data(), values.data(), base.data(), values.size());
}

data_stripper::data_stripper(const alphabet& symbols)
    : d_symbols(symbols), d_power(std::min(symbols.symmetry(), max_power)), d_weights(steps)
{
}

// The weight is the conjugate of the mean of exp(j power angle), given the magnitude.
void data_stripper::expect_noise(double noise)
{
    noise = std::clamp(noise, least_noise, 0.5);
    complex_vector turns = d_symbols.points();
    raise_angles(turns, d_power);
    for (int step = 0; step < steps; ++step) {
        const double magnitude = (step + 0.5) / steps_per_unit;
        std::complex<double> sum = 0;
        double likelihoods = 1e-300;
        for (std::size_t point = 0; point < turns.size(); ++point) {
            const double sent = std::abs(d_symbols.points()[point]) + 1e-9;
            const double likelihood = std::exp(-std::pow(magnitude - sent, 2) / noise);
            const double blur = std::exp(-d_power * d_power * noise / (4 * magnitude * sent));
            sum += likelihood * blur * std::complex<double>(turns[point]);
            likelihoods += likelihood;
        }
        d_weights[step] = std::conj(sum) / likelihoods;
    }
}

void data_stripper::strip(complex_vector& values, std::size_t columns) const
{
    const std::size_t blocks = values.size() / columns;
    std::vector<float> gains(columns, 1e-20F);
    for (std::size_t first = 0; first < values.size(); first += columns)
        add_power(gains.data(), &values[first], columns);
    for (float& gain : gains)
        gain = static_cast<float>(blocks * steps_per_unit * steps_per_unit) / gain;
    complex_vector weights(values.size());
    for (std::size_t first = 0; first < values.size(); first += columns) {
        for (std::size_t j = 0; j < columns; ++j) {
            const auto step = static_cast<int>(std::sqrt(std::norm(values[first + j]) * gains[j]));
            weights[first + j] = d_weights[std::min(step, steps - 1)];
        }
    }
    raise_angles(values, d_power);
    multiply(values.data(), values.data(), weights.data(), values.size());
    scale_to_unit_power(values.data(), values.size());
}

void scale_to_unit_power(gr_complex* values, std::size_t count)
{
    const float sum = energy(values, count);
    if (sum > 1e-30F)
        scale(values, values, std::sqrt(static_cast<float>(count) / sum), count);
}

} // namespace gr::blindchan::sync
