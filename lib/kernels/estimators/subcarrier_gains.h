// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/block_spectra.h"

namespace gr::blindchan {

/*! What the constellation alone says about one OFDM subcarrier. */
struct subcarrier_gains {
    struct candidate {
        gr_complex gain; //!< up to a symmetry of the subcarrier's alphabet
        float residual;  //!< mean of |y - gain * decision|^2
    };
    int bin;
    complex_vector direction;          //!< the ratio between antennas, of unit norm
    std::vector<candidate> candidates; //!< the best first
};

/*! For each active subcarrier from one edge of the band to the other, the few gains that fit its
 * alphabet best. */
std::vector<subcarrier_gains> find_subcarrier_gains(const block_format& format,
                                                    const block_spectra& spectra);

} // namespace gr::blindchan
