// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <array>

namespace gr::blindchan {

/*!
 * Removes the phase noise within a single carrier block. A random walk is mostly a few half
 * cosines. Each is taken from the decisions, as far as it has lately stood out of the noise.
 */
class phase_smoother {
public:
    static constexpr int shapes = 3;
    using scatter = std::array<float, shapes>; //!< each shape's mean square

    explicit phase_smoother(int length);

    /*! `values` are `gain` times the decisions, plus an error of that variance. */
    void measure(const gr_complex* values,
                 gr_complex gain,
                 const gr_complex* decisions,
                 float error,
                 scatter& history);
    /*! out = values with the measured phase undone; out may be values. */
    void undo(gr_complex* out, const gr_complex* values) const;

private:
    std::array<std::vector<float>, shapes> d_shapes;
    std::array<float, shapes> d_angles{};
};

} // namespace gr::blindchan
