// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/phase_smoother.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

using shape_list = std::array<std::vector<float>, phase_smoother::shapes>;
using angle_list = std::array<float, phase_smoother::shapes>;

// Each shape's product with the imaginary part of values conj(decisions) unit.
BLINDCHAN_DISPATCH angle_list
project(const shape_list& shapes, const float* z, const float* d, float unit_real, float unit_imag)
{
    const float* first = shapes[0].data();
    const float* second = shapes[1].data();
    const float* third = shapes[2].data();
    const std::size_t length = shapes[0].size();
    float on_first = 0;
    float on_second = 0;
    float on_third = 0;
#pragma omp simd reduction(+ : on_first, on_second, on_third)
    for (std::size_t i = 0; i < length; ++i) {
        const float angle = (z[2 * i] * d[2 * i] + z[2 * i + 1] * d[2 * i + 1]) * unit_imag +
                            (z[2 * i + 1] * d[2 * i] - z[2 * i] * d[2 * i + 1]) * unit_real;
        on_first += angle * first[i];
        on_second += angle * second[i];
        on_third += angle * third[i];
    }
    return {on_first, on_second, on_third};
}

// For small angles.
BLINDCHAN_DISPATCH void
derotate(float* out, const float* z, const shape_list& shapes, angle_list angles)
{
    const float* first = shapes[0].data();
    const float* second = shapes[1].data();
    const float* third = shapes[2].data();
    const std::size_t length = shapes[0].size();
#pragma omp simd
    for (std::size_t i = 0; i < length; ++i) {
        const float angle = angles[0] * first[i] + angles[1] * second[i] + angles[2] * third[i];
        const float real = z[2 * i];
        const float imag = z[2 * i + 1];
        out[2 * i] = real + angle * imag;
        out[2 * i + 1] = imag - angle * real;
    }
}

} // namespace

phase_smoother::phase_smoother(int length)
{
    for (int shape = 0; shape < shapes; ++shape)
        for (int n = 0; n < length; ++n)
            d_shapes[shape].emplace_back(std::sqrt(2) *
                                         std::cos(pi * (shape + 1) * (n + 0.5) / length));
}

void phase_smoother::measure(const gr_complex* values,
                             gr_complex gain,
                             const gr_complex* decisions,
                             float error,
                             scatter& history)
{
    const auto length = static_cast<float>(d_shapes[0].size());
    const gr_complex unit = std::conj(gain) / (std::norm(gain) * length);
    // Above the noise's own variance, so that chance alone seldom moves a symbol.
    const float noise = 0.75F * error / length;
    d_angles = project(d_shapes, as_floats(values), as_floats(decisions), unit.real(), unit.imag());
    for (int shape = 0; shape < shapes; ++shape) {
        float& angle = d_angles[shape];
        history[shape] += (angle * angle - history[shape]) / 64;
        angle = history[shape] > noise ? angle * (1 - noise / history[shape]) : 0;
    }
}

void phase_smoother::undo(gr_complex* out, const gr_complex* values) const
{
    derotate(as_floats(out), as_floats(values), d_shapes, d_angles);
}

} // namespace gr::blindchan
