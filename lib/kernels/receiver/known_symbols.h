// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/api.h>

#include <cstdint>
#include <vector>

namespace gr::blindchan {

/*! Data symbols that a decoder has checked, as they were sent. Those it does not know are zero. */
struct known_symbols {
    std::uint64_t first_block; //!< counted in the receiver's output
    std::size_t blocks;
    const gr_complex* symbols; //!< [block, data symbol]
    int shift = 0;             //!< how many subcarriers too high the synchronizer has left them
};

struct equalized_blocks {
    std::vector<gr_complex> symbols; //!< [block, data symbol]
    std::vector<float> variances;    //!< the same, before MMSE shrinks them
};

} // namespace gr::blindchan
