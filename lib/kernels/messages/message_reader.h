// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/messages/found_message.h"
#include "kernels/receiver/known_symbols.h"

namespace gr::blindchan::messages {

/*!
 * The equalized blocks of a lock to checked messages. A lock can begin before or after its burst
 * does, and hold any number of bursts. What comes out does not depend on how the input is cut.
 */
class message_reader {
public:
    class listener {
    public:
        virtual ~listener() = default;
        virtual void on_message(const found_message& message) = 0;
        /*! A header came, but its payload failed the check. */
        virtual void on_damaged() = 0;
        /*! So many blocks from the first known one on, through the channel that those show. */
        virtual std::optional<equalized_blocks> equalize_again(const known_symbols& known,
                                                               std::size_t blocks) = 0;
    };

    message_reader(const block_format& format, listener& output);

    void set_noise(const float* variances) { d_held.set_noise(variances); }
    void push(const gr_complex* symbols, std::size_t blocks) { d_held.append(symbols, blocks); }
    /*! Puts out the messages that are complete. */
    void read();
    /*! The lock has ended. The next blocks are numbered from 0 again. */
    void finish();
    /*! A header has come, and its burst has not ended. */
    bool awaits_payload() const { return d_awaited.has_value(); }
    /*! No message that is still to come out begins before this block. */
    std::int64_t oldest_block() const;
    /*! The blocks of the longest burst that can come. */
    std::size_t most_blocks() const;

private:
    void read_bursts(bool is_last);
    void expect_burst_at(std::int64_t block);
    bool read_payload(const found_header& found);
    burst_codec::payload_guess decode_or_refit(const found_header& found,
                                               const burst_section& payload);
    bool equalize_again(const found_header& found);

    listener& d_output;
    burst_codec d_codec;
    held_symbols d_held;
    header_search d_search;
    soft_symbols d_burst;
    std::vector<gr_complex> d_sent;

    std::int64_t d_cursor = 0;              // the next block to try as a burst's first
    std::optional<std::int64_t> d_expected; // where a burst should begin, until it was searched for
    std::optional<found_header> d_awaited;  // its payload is still to come
};

} // namespace gr::blindchan::messages
