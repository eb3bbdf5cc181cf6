// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/phase_smoother.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {

phase_smoother::phase_smoother(int length) : d_rotations(length)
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
    const std::size_t length = d_rotations.size();
    std::fill(d_rotations.begin(), d_rotations.end(), 0);
    add_conjugate_product(d_rotations.data(), values, decisions, length);
    const gr_complex unit = std::conj(gain) / (std::norm(gain) * length);
    // Above the noise's own variance, so that chance alone seldom moves a symbol.
    const float noise = 0.75F * error / length;
    std::array<float, shapes> angles{};
    for (int shape = 0; shape < shapes; ++shape) {
        const float angle =
            std::imag(correlate(d_rotations.data(), d_shapes[shape].data(), length) * unit);
        history[shape] += (angle * angle - history[shape]) / 64;
        angles[shape] = history[shape] > noise ? angle * (1 - noise / history[shape]) : 0;
    }
    std::fill(d_rotations.begin(), d_rotations.end(), 1);
    for (int shape = 0; shape < shapes; ++shape)
        if (angles[shape] != 0)
            add_scaled(d_rotations.data(), d_shapes[shape].data(), {0, -angles[shape]}, length);
}

void phase_smoother::undo(gr_complex* out, const gr_complex* values) const
{
    multiply(out, values, d_rotations.data(), d_rotations.size());
}

} // namespace gr::blindchan
