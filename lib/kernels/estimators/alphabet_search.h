// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/block_spectra.h"

namespace gr::blindchan {

/*! More blocks than these add cost, and ask the channel to hold still for longer. */
constexpr int searched_blocks = 64;

struct alphabet_search_result {
    complex_vector response; //!< [rx, bin], up to a symmetry, zero on empty subcarriers
    float noise;             //!< per bin and antenna
};

/*!
 * An OFDM channel from the constellation alone. Each subcarrier offers a few gains, each at every
 * rotation of its alphabet. A beam search picks one per subcarrier, under a Gaussian prior that the
 * channel has no taps far outside delays 0 to `order`.
 */
alphabet_search_result
search_alphabet(const block_format& format, const block_spectra& spectra, int order);

} // namespace gr::blindchan
