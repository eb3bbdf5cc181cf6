// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

namespace gr::blindchan::sync {

/*! A fractional delay: a windowed sinc, just long enough to be flat over the signal's band. */
class interpolator {
public:
    /*! Outputs that share one set of taps. At 50 ppm the delay moves 0.003 samples in them. */
    static constexpr int segment = 64;

    explicit interpolator(double bandwidth);

    /*! Samples read on either side of the output's own. */
    int reach() const { return d_taps / 2; }
    /*! out[i] = in(i + fraction) for one segment, with a fraction from 0 to 1. */
    void delay(gr_complex* out, const gr_complex* in, double fraction) const;

private:
    int d_taps;
    std::vector<float> d_table; // [fraction, tap]
};

} // namespace gr::blindchan::sync
