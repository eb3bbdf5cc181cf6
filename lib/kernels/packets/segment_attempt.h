// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/packets/symbol_mapping.h"

#include <cmath>

namespace gr::blindchan {

/*! One decoding of some blocks, under one guess at what the blind equalizer got wrong. */
struct segment_attempt {
    segment_attempt() = default;
    segment_attempt(block_code& code, soft_symbols equalized, symbol_mapping guess);

    /*! Whether the symbols fit the code clearly better than random ones of their sizes. */
    bool is_convincing(block_code& code) const;
    /*! Becomes the other, if that is the likelier. */
    void consider(segment_attempt other);

    soft_symbols symbols;
    symbol_mapping mapping; //!< of the blind symbols from which it began
    std::vector<std::uint8_t> bits;
    unsigned state = 0;           //!< the encoder's, before them
    std::vector<gr_complex> sent; //!< those bits, encoded again
    /*!
     * In nats per symbol, against no signal. Unlike the code's misfit, it also compares different
     * channels: one that is fitted to wrong bits can fit the code well by erasing subcarriers.
     */
    float log_likelihood = -INFINITY;
};

} // namespace gr::blindchan
