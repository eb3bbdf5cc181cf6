// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"
#include "kernels/packets/channel_refitter.h"
#include "kernels/packets/segment_attempt.h"

#include <deque>

namespace gr::blindchan {

/*!
 * Holds the latest blocks of a coded stream and their bits, in segments of a fixed length.
 *
 * Each segment is decoded once from the blind equalizer's symbols. One whose packets fail can be
 * repaired: decoded under other mappings of those symbols or, given a refitter, with a channel
 * that is fitted to a neighbour and then to its own decoded bits.
 *
 * A fit to the code proves little. A codeword that repeats with each block can be added to any
 * other, and a channel that is wrong on some subcarriers does just that. So the search goes on,
 * and the tracker learns nothing, until a packet passes.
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

    std::uint64_t oldest_block() const { return d_first_block; }
    std::size_t segments() const { return d_standings.size(); }
    std::size_t decoded_bits() const { return d_bits.size(); }
    /*! Those bits, packed, and packet_check::overhang bytes more. They may be inverted. */
    const std::uint8_t* bytes() const { return d_bytes.data(); }

    /*! A packet that passed has shown that this segment's bits are right. */
    void trust(std::size_t segment);
    /*! Decodes a segment anew, with the help of those before it. */
    void repair(std::size_t segment);
    /*! The same with the help of those after it. False if none near it has decoded. */
    bool repair_backward(std::size_t segment);
    /*!
     * Tells the refitter whether its symbols decode. If a repair did clearly better than they, the
     * tracker learns from it. The refitter may call add_symbols() meanwhile.
     */
    void guide_tracker();

    /*! Forgets the oldest segments. The others are numbered from 0 again. */
    void drop(std::size_t segments);
    /*! The next blocks have no relation to these. */
    void clear();

private:
    using attempt = segment_attempt;
    enum class standing { unknown, convincing, checked };

    static std::size_t divide_up(std::size_t count, std::size_t divisor)
    {
        return (count + divisor - 1) / divisor;
    }

    std::size_t held_blocks() const;
    block_span blocks_of(std::size_t segment) const;
    block_span with_margins(std::size_t segment) const;
    block_span in_burst(block_span held) const;
    unsigned state_before(std::size_t block) const;
    std::optional<std::size_t> decoded_neighbour(std::size_t segment, int direction) const;
    channel_refitter::decoded_symbols as_known(block_span blocks,
                                               const std::uint8_t* bits,
                                               unsigned state,
                                               const symbol_mapping& mapping);

    bool may_refit();
    attempt decode_mapped(block_span blocks, const symbol_mapping& mapping);
    attempt decode_refitted(const channel_refitter::decoded_symbols& known,
                            block_span wanted,
                            const symbol_mapping& mapping);
    attempt decode_from_neighbour(std::size_t segment, std::size_t neighbour);
    attempt refit(attempt best, block_span blocks, std::optional<block_span> helping = {});
    std::vector<symbol_mapping>
    best_fitting(std::vector<symbol_mapping> mappings, block_span blocks, std::size_t count);
    attempt search(std::size_t segment);
    bool improve(std::size_t segment, std::optional<std::size_t> neighbour, attempt& best);
    bool beats_tracker(std::size_t segment, const attempt& repaired);
    void correct_tracker();
    void learn_rotations(std::size_t segment, const attempt& decoded);
    void store(std::size_t segment, const std::vector<std::uint8_t>& decoded, int direction);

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
    std::deque<standing> d_standings; // [segment]
    symbol_mapping d_mapping;
    soft_symbols d_first_pass;
    std::vector<std::uint8_t> d_first_bits;
    complex_vector d_sent;

    /*! What each burst begins anew. */
    struct progress {
        std::size_t repairs = 0;           //!< since a packet passed
        std::size_t next_search = 0;       //!< at so many of those
        std::size_t searches = 0;          //!< since a packet passed
        std::size_t failures = 0;          //!< repairs in a row that were not convincing
        bool has_packet = false;           //!< ever
        standing news = standing::unknown; //!< the best since guide_tracker()
        std::optional<std::uint64_t> tracker_wrong_at; //!< a block of the burst
    } d_progress;
};

} // namespace gr::blindchan
