// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/packets/block_code.h"
#include "kernels/packets/transfer_label.h"

#include <gnuradio/blindchan/bit_mapper.h>

namespace gr::digital {
class crc;
}

namespace gr::blindchan {

/*! Bytes to data symbols, in scrambled packets that follow each other across block boundaries. */
class packet_writer {
public:
    struct settings {
        int payload_len = 96; //!< bytes in every packet but a transfer's last
        int lead_in = 0;      //!< blocks of filler before a transfer's first packet
        std::string code{};   //!< its rate; empty for none
    };
    /*! Filler makes every transfer this long, which a receiver may need to lock. */
    static constexpr int least_blocks = 400;

    /*! \throws std::invalid_argument with the cause and the remedy */
    packet_writer(const block_format& format, const settings& chosen);
    ~packet_writer();

    void write(const std::uint8_t* bytes, std::size_t count);
    /*! Ends the transfer. Read all of its blocks before the next write(), which begins another. */
    void finish();
    /*! Labels the transfers that begin from now on. */
    void set_label(const transfer_label& label) { d_label = label; }

    /*! The bits of packets that a block carries. */
    std::size_t block_bits() const { return d_block_bits; }
    /*! Whole blocks that wait to be read. */
    std::size_t ready() const;
    /*! How many blocks, from the next to be read, come before the one with the next byte. */
    std::size_t blocks_before_next_byte();
    /*! Gives up to `most` blocks of data_len symbols, and returns how many. */
    std::size_t read(gr_complex* symbols, std::size_t most);

private:
    void begin();
    void append_packet(std::uint64_t header, const std::uint8_t* payload, std::size_t length);
    void append_data();
    void append_filler(bool is_end, std::uint64_t until_bit);

    bit_mapper d_mapper;
    settings d_settings;
    std::optional<block_code> d_code;
    std::size_t d_block_bits;
    std::unique_ptr<gr::digital::crc> d_crc;
    std::vector<std::uint8_t> d_payload; // of the next packet
    std::vector<std::uint8_t> d_packed;  // packets, read up to d_first_bit
    std::size_t d_first_bit = 0;
    std::vector<std::uint8_t> d_bits; // for the code, one in each byte
    unsigned d_code_state = 0;
    bool d_is_open = false;
    std::uint64_t d_sequence = 0;
    std::uint64_t d_transfer_bits = 0;
    std::uint64_t d_fillers = 0;
    transfer_label d_label;
};

} // namespace gr::blindchan
