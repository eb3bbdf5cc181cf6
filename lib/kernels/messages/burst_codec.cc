// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/burst_codec.h"

#include "kernels/core/vector_math.h"
#include "kernels/packets/packet_format.h"

#include <algorithm>
#include <cstring>

namespace gr::blindchan::messages {

using packet_format::seal_len;

namespace {

BLINDCHAN_DISPATCH void
weigh_and_unmask(float* ratios, const float* weights, const std::uint8_t* mask, std::size_t count)
{
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i)
        ratios[i] *= weights[i] * static_cast<float>(1 - 2 * mask[i]);
}

} // namespace

burst_codec::burst_codec(const block_format& format)
    : d_mapper(format),
      d_layout(format),
      d_crc(std::make_unique<gr::digital::crc>(packet_format::make_crc())),
      d_first_bits{0}
{
    for (int position = 0; position < format.data_len(); ++position) {
        const int bits = format.slot_alphabet(format.data_slots()[position])->bits();
        d_positions.insert(d_positions.end(), bits, position);
        d_first_bits.push_back(d_positions.size());
    }
}

burst_codec::~burst_codec() = default;

byte_vector burst_codec::seal(byte_vector message)
{
    const std::uint32_t word = packet_format::seal_of(*d_crc, message.data(), message.size());
    for (int shift = 24; shift >= 0; shift -= 8)
        message.push_back(word >> shift);
    return message;
}

void burst_codec::encode_header(const burst_header& header, std::vector<gr_complex>& symbols)
{
    const std::uint64_t word = header.word();
    d_bits.assign(d_layout.header().data_bits, 0);
    for (std::size_t i = 0; i < burst_header::bits; ++i)
        d_bits[i] = word >> (burst_header::bits - 1 - i) & 1;
    encode_bits(d_layout.header(), symbols);
}

void burst_codec::encode_payload(const burst_section& section,
                                 const byte_vector& sealed,
                                 std::vector<gr_complex>& symbols)
{
    d_bits.assign(section.data_bits, 0);
    std::uint8_t* bit = d_bits.data();
    for (const std::uint8_t byte : sealed)
        for (int shift = 7; shift >= 0; --shift)
            *bit++ = byte >> shift & 1;
    encode_bits(section, symbols);
}

void burst_codec::encode_bits(const burst_section& section, std::vector<gr_complex>& symbols)
{
    d_outputs.resize(section.outputs());
    if (section.is_coded)
        convolve(d_bits.data(), d_bits.size(), 0, d_outputs.data());
    const std::uint8_t* outputs = section.is_coded ? d_outputs.data() : d_bits.data();
    const std::uint32_t* sources = section.sources.data();
    const std::uint8_t* mask = section.mask.data();
    const std::size_t count = section.sources.size();
    d_packed.resize(d_mapper.bytes_of(section.blocks));
    for (std::size_t first = 0; first < count; first += 8) {
        unsigned byte = 0;
        for (std::size_t i = first; i < first + 8; ++i)
            byte = byte << 1 | (i < count ? outputs[sources[i]] ^ mask[i] : 0);
        d_packed[first / 8] = byte;
    }
    const std::size_t start = symbols.size();
    symbols.resize(start + section.blocks * format().data_len());
    d_mapper.map(d_packed.data(), 0, section.blocks, &symbols[start]);
}

void burst_codec::demap(const burst_section& section,
                        const soft_symbols& burst,
                        std::size_t first_block)
{
    const std::size_t positions = format().data_len();
    const std::size_t block_bits = d_positions.size();
    d_on_air.resize(section.sources.size());
    d_bit_weights.resize(block_bits);
    d_mapper.soft_bits(&burst.values[first_block * positions], section.blocks, d_on_air.data());
    for (std::size_t block = 0; block < section.blocks; ++block) {
        const float* weights = &burst.weights[(first_block + block) * positions];
        if (block == 0 || std::memcmp(weights, weights - positions, positions * sizeof(float)) != 0)
            std::transform(d_positions.begin(), d_positions.end(), d_bit_weights.begin(),
                           [weights](std::uint32_t position) { return weights[position]; });
        weigh_and_unmask(&d_on_air[block * block_bits], d_bit_weights.data(),
                         &section.mask[block * block_bits], block_bits);
    }
}

void burst_codec::decode_bits(const burst_section& section, std::size_t first, std::size_t end)
{
    d_ratios.assign(section.outputs(), 0);
    for (std::size_t start = 0; start < d_on_air.size(); start += d_positions.size())
        for (std::size_t i = start + d_first_bits[first]; i < start + d_first_bits[end]; ++i)
            d_ratios[section.sources[i]] += d_on_air[i];
    d_bits.resize(section.data_bits);
    if (section.is_coded)
        d_viterbi.decode(d_ratios.data(), d_bits.size(), d_bits.data(), 0, 0);
    else
        std::transform(d_ratios.begin(), d_ratios.end(), d_bits.begin(),
                       [](float ratio) { return ratio > 0; });
}

void burst_codec::load_header(const soft_symbols& burst)
{
    demap(d_layout.header(), burst, 0);
}

std::optional<burst_header> burst_codec::decode_header(std::size_t first, std::size_t end)
{
    decode_bits(d_layout.header(), first, end);
    std::uint64_t word = 0;
    for (std::size_t i = 0; i < burst_header::bits; ++i)
        word = word << 1 | d_bits[i];
    return burst_header::from_word(word);
}

burst_codec::payload_guess burst_codec::decode_payload(const burst_section& section,
                                                       const soft_symbols& burst)
{
    demap(section, burst, d_layout.header().blocks);
    decode_bits(section, 0, format().data_len());
    byte_vector sealed(section.data_bits / 8);
    const std::uint8_t* bit = d_bits.data();
    for (std::uint8_t& byte : sealed) {
        unsigned word = 0;
        for (int i = 0; i < 8; ++i)
            word = word << 1 | *bit++;
        byte = word;
    }
    const bool is_sound = sealed == seal({sealed.begin(), sealed.end() - seal_len});
    return {std::move(sealed), is_sound};
}

} // namespace gr::blindchan::messages
