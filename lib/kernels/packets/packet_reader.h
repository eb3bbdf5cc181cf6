// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/packets/transfer_label.h"

#include <gnuradio/blindchan/bit_mapper.h>

#include <deque>

namespace gr::digital {
class crc;
}

namespace gr::blindchan {

/*! Counts over all transfers, unless they say otherwise. */
struct packet_status {
    /*! Bytes of a transfer that did not arrive. */
    struct loss {
        std::uint64_t offset;
        std::uint64_t bytes;
    };
    static constexpr std::size_t kept_losses = 100;
    static constexpr std::size_t kept_transfers = 100;

    bool receiving = false;    //!< whether a packet passed its check in the latest blocks
    std::uint64_t packets = 0; //!< with data
    std::uint64_t bytes = 0;   //!< put out
    std::uint64_t lost_packets = 0;
    std::uint64_t lost_bytes = 0;
    std::uint64_t transfers = 0;              //!< begun so far
    std::uint64_t ignored_packets = 0;        //!< with data, of transfers after the only one wanted
    std::optional<std::uint64_t> total_bytes; //!< of the latest transfer, once its end is known
    std::deque<loss> losses;                  //!< the latest kept_losses
    std::deque<transfer_record> recent_transfers; //!< the latest kept_transfers
};

/*!
 * Data symbols to checked bytes: finds packet_writer's packets under any turn of the format's
 * symmetry, at any place in a block. What it puts out does not depend on how the input is cut.
 */
class packet_reader {
public:
    class listener {
    public:
        virtual ~listener() = default;
        /*! A packet's payload, and its offset in the transfer. */
        virtual void
        on_bytes(std::uint64_t offset, const std::uint8_t* bytes, std::size_t count) = 0;
    };

    /*! \param once whether to ignore all that follows the first transfer */
    explicit packet_reader(const block_format& format, bool once = false);
    ~packet_reader();

    /*! As bit_mapper::set_noise(). */
    bool set_noise(const float* variances, std::size_t count, bool shrunk);
    /*! Takes whole blocks of data_len symbols. */
    void push(const gr_complex* symbols, std::size_t blocks, listener& output);
    /*! No block follows these: puts out the packets that they still hold. More may be pushed. */
    void flush(listener& output);

    const packet_status& status() const { return d_status; }

private:
    enum class verdict { packet, none, too_short };

    void search(bool is_last, listener& output);
    verdict try_turn(std::size_t turn);
    void accept(listener& output);
    void begin_transfer();
    void count_loss_until(std::uint64_t sequence);
    void drop_searched_blocks();
    std::size_t held_bits() const { return d_held_blocks * d_block_bits; }

    bit_mapper d_mapper;
    bool d_once;
    std::size_t d_block_bits;
    std::size_t d_block_symbols;
    std::unique_ptr<gr::digital::crc> d_crc;

    std::vector<bit_mapper::decision> d_decisions;
    std::size_t d_held_blocks = 0;
    std::vector<std::vector<std::uint8_t>> d_packed; // the held bits by turn; empty until needed
    std::size_t d_cursor = 0;                        // the bit at which a packet may start
    std::size_t d_wanted = 0;                        // bits from the cursor that the search awaits
    std::size_t d_turn = 0;                          // that of the last packet
    std::uint64_t d_bits_skipped = 0;                // since the last packet
    std::vector<std::uint8_t> d_packet;              // header and payload, descrambled

    std::uint64_t d_next_sequence = 0;
    std::size_t d_payload_len = 1;
    bool d_is_ignoring = false;
    packet_status d_status;
};

} // namespace gr::blindchan
