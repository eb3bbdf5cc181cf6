// SPDX-License-Identifier: GPL-3.0-or-later
// GNU Radio's usual buffer of 8192 samples lasts 0.4 ms at 20 MS/s. That is less than a solve or an
// acquisition takes, and waking a thread for each half of it costs as much as equalizing it.
#pragma once

#include <gnuradio/block.h>

namespace gr::blindchan::buffering {

/*! Before a block that a radio may feed: 52 ms at 20 MS/s. It adds no delay while it is empty. */
constexpr int against_pauses = 1 << 20;
constexpr int between_blocks = 1 << 17;
/*! The most items for one call, so that upstream gets room back and getters get their turn. */
constexpr int most_per_call = 1 << 17;

/*!
 * Sizes the buffers on both sides of a block, which must neither have a fixed rate nor let the
 * scheduler move its tags. A block cannot ask for an input buffer, but gets twice its decimation,
 * and for such a block the scheduler has no other use for that figure.
 */
inline void reserve(gr::block& block, int input_items)
{
    block.set_relative_rate(1, input_items / 2);
    for (int port = 0; port < block.output_signature()->max_streams(); ++port)
        block.set_min_output_buffer(port, between_blocks);
}

} // namespace gr::blindchan::buffering
