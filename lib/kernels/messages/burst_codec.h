// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/messages/burst_format.h"
#include "kernels/packets/convolutional_code.h"

#include <gnuradio/blindchan/bit_mapper.h>

namespace gr::digital {
class crc;
}

namespace gr::blindchan::messages {

using byte_vector = std::vector<std::uint8_t>;

/*! Whole blocks of unbiased data symbols. */
struct soft_symbols {
    std::vector<gr_complex> values;
    std::vector<float> weights; //!< 1 / the variance of each one's error; 0 where there is none
};

/*! Headers and messages to data symbols, and back from symbols with no ambiguity left. */
class burst_codec {
public:
    /*! The likeliest payload, right or wrong. */
    struct payload_guess {
        byte_vector sealed; //!< the message, then its seal
        bool is_sound = false;
    };

    explicit burst_codec(const block_format& format);
    ~burst_codec();

    const block_format& format() const { return d_mapper.format(); }
    const burst_layout& layout() const { return d_layout; }

    const burst_section& payload(const burst_header& header) { return d_layout.payload(header); }

    byte_vector seal(byte_vector message);
    /*! These two append the section's symbols. */
    void encode_header(const burst_header& header, std::vector<gr_complex>& symbols);
    void encode_payload(const burst_section& section,
                        const byte_vector& sealed,
                        std::vector<gr_complex>& symbols);

    /*! Takes the symbols from a burst's start, for the calls of decode_header() that follow. */
    void load_header(const soft_symbols& burst);
    /*! From the positions [first, end) alone. */
    std::optional<burst_header> decode_header(std::size_t first, std::size_t end);
    payload_guess decode_payload(const burst_section& section, const soft_symbols& burst);

private:
    void encode_bits(const burst_section& section, std::vector<gr_complex>& symbols);
    void demap(const burst_section& section, const soft_symbols& burst, std::size_t first_block);
    void decode_bits(const burst_section& section, std::size_t first, std::size_t end);

    bit_mapper d_mapper;
    burst_layout d_layout;
    viterbi_decoder d_viterbi;
    std::unique_ptr<gr::digital::crc> d_crc;
    std::vector<std::size_t> d_first_bits;  // of each position in a block, then their number
    std::vector<std::uint32_t> d_positions; // of each bit in a block

    byte_vector d_bits; // one in each byte
    byte_vector d_outputs;
    byte_vector d_packed;
    std::vector<float> d_bit_weights; // of a block
    std::vector<float> d_on_air;      // ratios, weighted and unmasked
    std::vector<float> d_ratios;      // of the encoder's outputs
};

} // namespace gr::blindchan::messages
