// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/messages/found_message.h"
#include "kernels/messages/still_equalizer.h"

#include <functional>

namespace gr::blindchan::messages {

/*!
 * The aligned blocks of a lock to checked messages, at a small part of the cost of an acquisition:
 * a rough channel gives the header, and the header's symbols serve as pilots. It gives up at the
 * first burst that fails, and keeps the blocks from there on for the full receiver.
 */
class quick_reader {
public:
    using handler = std::function<void(const found_message& message, double snr_db)>;

    static bool suits(const block_format& format);

    quick_reader(const block_format& format, int rx, int order, handler output);

    /*! The next blocks are numbered from 0. */
    void begin_lock();
    /*! Puts out the messages that are complete. False if it gives up. */
    bool push(const antenna_samples& streams, std::size_t blocks);
    /*! The lock ends. False if the unread blocks may still hold a message. */
    bool finish() { return read_bursts(true); }

    const held_blocks& unread() const { return d_unread; }
    /*! The number of the first of those. */
    std::int64_t first_unread() const { return d_first_unread; }

private:
    bool read_bursts(bool is_last);
    std::optional<found_header> find_header(std::size_t blocks);
    bool read_payload(found_header found);

    handler d_output;
    burst_codec d_codec;
    still_equalizer d_equalizer;
    held_symbols d_held;
    header_search d_search;
    soft_symbols d_burst;
    std::vector<gr_complex> d_known;

    held_blocks d_unread;
    std::int64_t d_first_unread = 0;
    std::size_t d_tries = 0;               // for the next header
    std::optional<found_header> d_awaited; // its first block is counted in d_unread
};

} // namespace gr::blindchan::messages
