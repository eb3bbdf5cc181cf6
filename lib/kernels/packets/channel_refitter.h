// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/packets/block_code.h"

namespace gr::blindchan {

/*! Blocks `first` up to `end`. */
struct block_span {
    std::uint64_t first;
    std::uint64_t end;

    std::size_t size() const { return end - first; }
};

/*! What a decoder can ask of the receiver before it. Blocks count from the start of the burst. */
class channel_refitter {
public:
    struct decoded_symbols {
        block_span blocks;
        const gr_complex* symbols; //!< as they were sent, but for swapped I and Q
        int shift;                 //!< the integer CFO that they imply, in subcarriers
    };

    virtual ~channel_refitter() = default;
    /*! The `wanted` blocks, through a channel that is fitted to the known ones. */
    virtual std::optional<soft_symbols> equalize_again(const decoded_symbols& known,
                                                       block_span wanted) = 0;
    /*! The tracker starts anew from these, in their phase, and their CFO is corrected. */
    virtual bool learn(const decoded_symbols& known) = 0;
    /*! Packets pass, so the tracker has a lock, at any MER. */
    virtual void vouch() = 0;
    /*! The blocks have stopped fitting the code, so the constellation must show the lock again. */
    virtual void doubt() = 0;
    /*! The blocks fit the code, so their timing is worth keeping until a packet ends. */
    virtual void keep_timing() = 0;
    /*! False while refits have used up their share of the time. */
    virtual bool can_afford_refits() = 0;
    virtual bool is_unlocked() const = 0;
    /*! Integer CFOs, in subcarriers, that the synchronizer could not rule out. */
    virtual std::vector<int> likely_shifts() const = 0;
};

} // namespace gr::blindchan
