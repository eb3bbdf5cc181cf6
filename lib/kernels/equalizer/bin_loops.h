// SPDX-License-Identifier: GPL-3.0-or-later
// The loops over a block's bins that tracking spends its time in. Each is one pass, in vector code.
#pragma once

#include "kernels/equalizer/channel_fit.h"
#include "kernels/equalizer/lock_detector.h"

namespace gr::blindchan {

/*! out = a b factor; out may be a. */
void multiply_scaled(gr_complex* out,
                     const gr_complex* a,
                     const gr_complex* b,
                     const gr_complex& factor,
                     std::size_t count);

/*! Adds a spectrum [rx, bin] times a factor, and what was sent [bin], to the sums. */
void add_observation(bin_sums& sums,
                     const gr_complex* spectrum,
                     const gr_complex& factor,
                     const gr_complex* sent);

/*! bin_sums::residual() for every bin of one antenna. */
void residuals_of(float* out,
                  const bin_sums& sums,
                  std::size_t antenna,
                  const gr_complex* response);

/*! `weights` has two entries for each value, and `counted` one: 1 or 0. */
error_shape shape_of(const gr_complex* values,
                     const gr_complex* decisions,
                     const float* weights,
                     const std::vector<float>& counted);

/*! |sum of d^2| / sum of |d|^2 over the counted decisions: 1 if they lie on a line. */
float linearity_of(const gr_complex* decisions, const std::vector<float>& counted);

} // namespace gr::blindchan
