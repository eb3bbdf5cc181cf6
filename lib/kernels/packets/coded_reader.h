// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/packets/stream_decoder.h"
#include "kernels/packets/symbol_reader.h"

namespace gr::blindchan {

/*!
 * Finds the packets of a coded stream. Where one fails, its blocks are repaired and it is tried
 * again: at once, and once more when a later packet has passed. Packets come out in order.
 */
class coded_reader : public symbol_reader {
public:
    /*!
     * \param refitter may be null, and must outlive it
     * \throws std::invalid_argument with the cause and the remedy
     */
    coded_reader(const block_format& format,
                 const std::string& rate,
                 channel_refitter* refitter = nullptr);

    std::size_t block_bits() const override { return d_decoder.code().data_bits(); }
    bool set_noise(const float* variances, std::size_t count, bool shrunk) override;
    void push(const gr_complex* symbols, std::size_t blocks, packet_listener& output) override;
    void flush(packet_listener& output) override;
    /*! The two halves of push(). Only the second calls the refitter. */
    void hold(const gr_complex* symbols, std::size_t blocks);
    void decode(packet_listener& output);
    /*! As stream_decoder::guide_tracker(). */
    void guide_tracker() { d_decoder.guide_tracker(); }
    /*! How far back the refitter may be asked. */
    std::uint64_t oldest_block() const { return d_decoder.oldest_block(); }

private:
    using verdict = packet_check::verdict;

    verdict examine(std::size_t first_bit, std::size_t end_bit);
    void search(bool is_last, packet_listener& output);
    bool return_to_candidate();
    bool repair_through(std::size_t last_bit);
    void accept(packet_listener& output);
    void retry_gap(std::size_t anchor, packet_listener& output);
    void drop_old_segments();

    stream_decoder d_decoder;
    packet_check d_check;
    std::size_t d_step; // between the bits at which a packet can start
    std::size_t d_most_gap_segments;

    std::size_t d_gap_start = 0; // the bit after the last packet
    std::size_t d_cursor = 0;    // the bit at which a packet may start
    std::size_t d_span = 0;      // bits from there on which the last verdict rests
    std::size_t d_repaired = 0;  // segments that have had their first repair, or need none
    std::vector<std::size_t> d_candidates; // headers before the cursor whose payloads are to come
    bool d_is_inverted = false;
};

} // namespace gr::blindchan
