// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"
#include "kernels/packets/channel_refitter.h"
#include "kernels/packets/symbol_mapping.h"

#include <deque>

namespace gr::blindchan {

/*!
 * Holds the latest blocks of a coded stream and their bits, in segments of a fixed length.
 *
 * Each segment is decoded once from the blind equalizer's symbols. One whose packets fail can be
 * repaired: decoded under other mappings of those symbols or, given a refitter, with a channel
 * that is fitted to a trusted neighbour and then to its own decoded bits.
 */
class stream_decoder {
public:
    /*! \param refitter may be null, and must outlive it */
    stream_decoder(const block_format& format, const std::string& rate, channel_refitter* refitter);

    const block_code& code() const { return d_code; }
    bool is_mirrored() const { return d_mapping.is_mirrored; }
    std::size_t segment_blocks() const { return d_segment_blocks; }
    std::size_t segment_bits() const { return d_segment_blocks * d_code.data_bits(); }

    /*! As bit_mapper::set_noise(). */
    bool set_noise(const float* variances, std::size_t count, bool shrunk);
    void add_symbols(const gr_complex* symbols, std::size_t blocks);
    /*! Decodes one more segment, if it is there. With `is_last`, a part of one will do. */
    bool decode_next(bool is_last);

    std::size_t segments() const { return d_is_trusted.size(); }
    std::size_t decoded_bits() const { return d_bits.size(); }
    /*! Those bits, packed, and packet_check::overhang bytes more. They may be inverted. */
    const std::uint8_t* bytes() const { return d_bytes.data(); }

    /*! A packet that passed has shown that this segment's bits are right. */
    void trust(std::size_t segment);
    /*! Decodes a segment anew, with the help of those before it. */
    void repair(std::size_t segment);
    /*! The same with the help of those after it. False if none near it is trusted. */
    bool repair_backward(std::size_t segment);
    /*! If a repair did clearly better than the blind symbols, has the tracker learn from it. */
    void correct_tracker();

    /*! Forgets the oldest segments. The others are numbered from 0 again. */
    void drop(std::size_t segments);
    /*! The next blocks have no relation to these. */
    void clear();

private:
    /*! One decoding of a segment and its margins. */
    struct attempt {
        std::vector<std::uint8_t> bits;
        unsigned state = 0;
        float misfit = INFINITY;
        soft_symbols symbols;
        symbol_mapping mapping; // of the blind symbols from which it began
        bool is_refitted = false;
    };

    std::size_t held_blocks() const;
    block_range blocks_of(std::size_t segment) const;
    block_range with_margins(std::size_t segment) const;
    std::optional<std::size_t> trusted_neighbour(std::size_t segment, int direction) const;

    attempt decode(soft_symbols symbols);
    attempt decode_mapped(block_range blocks, const symbol_mapping& mapping);
    attempt decode_from_neighbour(std::size_t segment, std::size_t neighbour);
    block_range in_burst(block_range held) const;
    const gr_complex*
    symbols_of(const std::uint8_t* bits, std::size_t blocks, unsigned state, bool is_mirrored);
    attempt search(std::size_t segment);
    attempt refit(attempt start, block_range blocks, block_range helping);
    attempt decode_refitted(block_range known,
                            const std::uint8_t* bits,
                            unsigned state,
                            block_range wanted,
                            bool is_mirrored);
    bool is_convincing(const attempt& decoded);
    bool improve(std::size_t segment,
                 std::optional<std::size_t> neighbour,
                 bool may_search,
                 attempt& best);
    bool beats_tracker(std::size_t segment, const attempt& repaired);
    void learn_mapping(std::size_t segment, const attempt& decoded);
    void store(std::size_t segment, const attempt& decoded, int direction);
    unsigned state_before(std::size_t block) const;

    block_code d_code;
    block_format d_format;
    std::size_t d_segment_blocks;
    std::size_t d_margin_blocks;
    channel_refitter* d_refitter;
    std::vector<float> d_variances; // [position] of the next symbols
    complex_vector d_unshrinking;   // [position]

    std::uint64_t d_first_block = 0; // in the stream, of those that are held
    soft_symbols d_symbols;
    std::vector<std::uint8_t> d_bits;
    std::vector<std::uint8_t> d_bytes;
    std::deque<bool> d_is_trusted; // [segment]
    symbol_mapping d_mapping;
    attempt d_first_pass;
    complex_vector d_sent;
    std::size_t d_failures = 0; // repairs in a row that convinced of nothing
    std::size_t d_next_search = 0;
    bool d_tracker_is_wrong = false;
};

} // namespace gr::blindchan
