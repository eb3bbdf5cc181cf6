// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/packets/block_code.h"

namespace gr::blindchan {

/*! Blocks `first` up to `end`. */
struct block_range {
    std::uint64_t first;
    std::uint64_t end;

    std::size_t size() const { return end - first; }
};

/*! What a decoder can ask of the receiver before it. Blocks count from the start of the burst. */
class channel_refitter {
public:
    virtual ~channel_refitter() = default;
    /*! The `wanted` blocks, through a channel that is fitted to the `known` ones' symbols. */
    virtual std::optional<soft_symbols>
    equalize_again(block_range known, const gr_complex* symbols, block_range wanted) = 0;
    /*! Whether the constellation alone shows no lock. */
    virtual bool is_unlocked() const = 0;
    /*! The tracker starts anew from these blocks' symbols, in their phase. */
    virtual void learn(block_range known, const gr_complex* symbols) = 0;
    /*! The signal lies so many subcarriers too high, in the past blocks as in those to come. */
    virtual void correct_frequency(int subcarriers) = 0;
};

} // namespace gr::blindchan
