// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/packets/symbol_reader.h"

#include <gnuradio/blindchan/bit_mapper.h>

namespace gr::blindchan {

/*! Finds uncoded packets at any place in a block, under any rotation and in either sideband. */
class packet_reader : public symbol_reader {
public:
    explicit packet_reader(const block_format& format);

    std::size_t block_bits() const override { return d_block_bits; }
    bool set_noise(const float* variances, std::size_t count, bool shrunk) override;
    void push(const gr_complex* symbols, std::size_t blocks, packet_listener& output) override;
    void flush(packet_listener& output) override;

private:
    using verdict = packet_check::verdict;

    void search(bool is_last, packet_listener& output);
    verdict try_rotation(std::size_t rotation);
    void pack(std::size_t rotation);
    void drop_searched_blocks();
    std::size_t held_bits() const { return d_held_blocks * d_block_bits; }

    bit_mapper d_mapper;
    std::size_t d_block_bits;
    std::size_t d_block_symbols;
    packet_check d_check;

    std::vector<bit_mapper::decision> d_conjugates; // of each decision
    std::vector<bit_mapper::decision> d_decisions;
    std::size_t d_held_blocks = 0;
    // The held bits, once needed: under each rotation, then mirrored and under each again.
    std::vector<std::vector<std::uint8_t>> d_packed;
    std::size_t d_cursor = 0;   // the bit at which a packet may start
    std::size_t d_wanted = 0;   // bits from the cursor that the search awaits
    std::size_t d_rotation = 0; // that of the last packet
};

} // namespace gr::blindchan
