// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/api.h>

#include "kernels/core/block_spectra.h"

namespace gr::blindchan {

/*! Response and weights are [stream, bin], and known up to a complex scale and a cyclic delay. */
struct fourth_order_result {
    complex_vector response; //!< the channel
    complex_vector weights; //!< inverse DFT of the sum of weights times spectra: unit-power symbols
    complex_vector symbols; //!< those symbols, as [block, slot]
};

/*!
 * Shalvi-Weinstein steps for single carrier blocks that the channel convolves cyclically. They need
 * no decisions and no carrier phase. Cumulants are taken per slot, so a precoder's peak or zero
 * padding inside the DFT does no harm. A few hundred blocks suit a cold start.
 *
 * \param taps how many consecutive taps the channel may have
 * \param steps the most to take; they stop once they have converged
 * \param start a response to begin from, or none
 */
BLINDCHAN_API fourth_order_result fourth_order_equalize(const block_spectra& spectra,
                                                        int taps,
                                                        int steps,
                                                        const complex_vector& start = {});

} // namespace gr::blindchan
