// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/packets/packet_check.h"
#include "kernels/packets/transfer_label.h"

#include <deque>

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

    bool receiving = false;         //!< whether a packet passed its check in the latest blocks
    bool spectrum_inverted = false; //!< whether the latest packet came with I and Q swapped
    std::uint64_t packets = 0;      //!< with data
    std::uint64_t bytes = 0;        //!< put out
    std::uint64_t lost_packets = 0;
    std::uint64_t lost_bytes = 0;
    std::uint64_t transfers = 0;              //!< begun so far
    std::uint64_t ignored_packets = 0;        //!< with data, of transfers after the only one wanted
    std::optional<std::uint64_t> total_bytes; //!< of the latest transfer, once its end is known
    std::deque<loss> losses;                  //!< the latest kept_losses
    std::deque<transfer_record> recent_transfers; //!< the latest kept_transfers
};

/*! Places checked packets in their transfers, and counts what arrived and what did not. */
class transfer_log : public packet_listener {
public:
    class listener {
    public:
        virtual ~listener() = default;
        /*! A packet's payload, and its offset in the transfer. */
        virtual void
        on_bytes(std::uint64_t offset, const std::uint8_t* bytes, std::size_t count) = 0;
    };

    /*!
     * \param block_bits the bits of packets that a block carries
     * \param once whether to ignore all that follows the first transfer
     */
    transfer_log(std::size_t block_bits, bool once, listener& output);

    void on_packet(const std::uint8_t* body, std::size_t length) override;
    void on_sideband(bool is_inverted) override { d_status.spectrum_inverted = is_inverted; }
    void on_skipped(std::size_t bits) override;

    const packet_status& status() const { return d_status; }

private:
    void begin_transfer();
    void count_loss_until(std::uint64_t sequence);

    std::size_t d_block_bits;
    bool d_once;
    listener& d_output;
    std::uint64_t d_bits_skipped = 0; // since the last packet
    std::uint64_t d_next_sequence = 0;
    std::size_t d_payload_len = 1;
    bool d_is_ignoring = false;
    packet_status d_status;
};

} // namespace gr::blindchan
