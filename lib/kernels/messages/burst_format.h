// SPDX-License-Identifier: GPL-3.0-or-later
// How a message becomes a burst (docs/messages.md). Recordings depend on it: change nothing.
//
//     header: four copies of its codeword | payload: its codeword, and at least one block more
//
// The copies let either end of a burst lose a block, and each lies elsewhere in the band.
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include <array>
#include <cstdint>
#include <string_view>

namespace gr::blindchan::messages {

/*! The codes, by their number in the header. */
constexpr std::array<std::string_view, 4> message_codes = {"", "1/2", "2/3", "3/4"};
/*! The shortest bursts, by their number in the header. With a pulse's tail, 15 blocks become 16. */
constexpr std::array<int, 4> shortest_bursts = {15, 30, 60, 120};
constexpr std::size_t max_message_len = 4095;

/*! The default of shortest_bursts. A denser constellation shows its channel more slowly. */
int blocks_to_acquire(const alphabet& constellation);

struct burst_header {
    static constexpr std::size_t bits = 44;

    std::size_t length = 1;   //!< bytes
    std::uint8_t counter = 0; //!< of the sender's bursts, so that equal messages differ on air
    unsigned code = 0;        //!< in message_codes
    unsigned shortest = 0;    //!< in shortest_bursts

    /*! check (20 bits) | length (12) | counter (8) | code (2) | shortest (2) */
    std::uint64_t word() const;
    /*! None unless the check fits. */
    static std::optional<burst_header> from_word(std::uint64_t word);
};

/*! The header or the payload of one burst: which of the encoder's outputs each bit on air is. */
struct burst_section {
    std::size_t blocks = 0;
    std::size_t data_bits = 0; //!< with the code's tail
    bool is_coded = false;
    std::vector<std::uint32_t> sources; //!< counted A0, B0, A1, B1...; with no code, the data bits
    std::vector<std::uint8_t> mask;

    std::size_t outputs() const { return is_coded ? 2 * data_bits : data_bits; }
};

class burst_layout {
public:
    explicit burst_layout(const block_format& format);

    const burst_section& header() const { return d_header; }
    /*! The message and its seal. It holds until the next call. */
    const burst_section& payload(const burst_header& header);
    /*! Of the whole burst. */
    std::size_t blocks(const burst_header& header) const;

private:
    std::size_t blocks_for(std::size_t bits) const;
    void interleave(burst_section& section, const std::vector<std::uint32_t>& codeword) const;

    std::size_t d_block_bits;
    std::vector<std::uint32_t> d_places; // of a block's bits, in the codeword's order
    burst_section d_header;
    burst_section d_payload;
    std::optional<burst_header> d_payload_header; // the latest that payload() was given
};

} // namespace gr::blindchan::messages
