// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/block_spectra.h"
#include "kernels/core/mth_power.h"

namespace gr::blindchan::messages {

/*!
 * An OFDM channel in a few microseconds: each subcarrier's M-th power, unwrapped along the band.
 * Behind a notch the phase may slip, so trust it only as far as a check confirms it.
 */
class rough_response {
public:
    /*! The channel is taken to be centred in delays 0 to `order`. */
    rough_response(const block_format& format, int order);

    /*! [stream, bin], zero but for the strongest stream. The spectra must be finite. */
    complex_vector operator()(const block_spectra& spectra) const;

private:
    double slope_of(const complex_vector& harmonics, const std::vector<float>& powers) const;
    gr_complex nearest_root(gr_complex root, gr_complex expected) const;
    void unwrap(complex_vector& roots) const;

    std::vector<int> d_bins; // that carry data, across the band
    int d_harmonic;
    mth_power d_mth_power;
    complex_vector d_rotations; // that the harmonic hides
    double d_centre_slope;      // radians per subcarrier
};

} // namespace gr::blindchan::messages
