// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/burst_format.h"

#include "kernels/core/vector_math.h"
#include "kernels/packets/convolutional_code.h"
#include "kernels/packets/packet_format.h"
#include "kernels/transmit/random_word.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::blindchan::messages {
namespace {

constexpr int field_bits = 24;
constexpr int check_bits = burst_header::bits - field_bits;
constexpr std::size_t header_copies = 4;
// Which of the encoder's outputs are sent, for each of message_codes: 802.11a's patterns.
constexpr std::array<std::string_view, 4> puncturing = {"1", "11", "1110", "111001"};

burst_section payload_outline(const burst_header& header)
{
    burst_section section;
    section.is_coded = header.code != 0;
    section.data_bits =
        8 * (header.length + packet_format::seal_len) + (section.is_coded ? code_memory : 0);
    return section;
}

std::size_t kept_count(std::size_t outputs, std::string_view pattern)
{
    const auto ones = [](std::string_view part) {
        return static_cast<std::size_t>(std::count(part.begin(), part.end(), '1'));
    };
    return outputs / pattern.size() * ones(pattern) +
           ones(pattern.substr(0, outputs % pattern.size()));
}

std::vector<std::uint32_t> kept_outputs(std::size_t outputs, std::string_view pattern)
{
    std::vector<std::uint32_t> kept(kept_count(outputs, pattern));
    std::uint32_t output = 0;
    std::size_t phase = 0;
    for (auto next = kept.begin(); next != kept.end(); ++output) {
        if (pattern[phase] == '1')
            *next++ = output;
        phase = phase + 1 < pattern.size() ? phase + 1 : 0;
    }
    return kept;
}

BLINDCHAN_DISPATCH void unpack(std::uint8_t* bits, std::uint64_t word)
{
    for (const std::uint32_t half :
         {static_cast<std::uint32_t>(word >> 32), static_cast<std::uint32_t>(word)}) {
#pragma omp simd
        for (unsigned i = 0; i < 32; ++i)
            bits[i] = half >> (31 - i) & 1;
        bits += 32;
    }
}

void scramble(burst_section& section, std::uint64_t seed)
{
    const std::size_t words = (section.sources.size() + 63) / 64;
    section.mask.resize(64 * words);
    for (std::size_t word = 0; word < words; ++word)
        unpack(&section.mask[64 * word], random_word(seed, word));
}

} // namespace

int blocks_to_acquire(const alphabet& constellation)
{
    const int bits = constellation.bits();
    return shortest_bursts[bits <= 2 ? 0 : bits <= 4 ? 1 : bits <= 6 ? 2 : 3];
}

std::uint64_t burst_header::word() const
{
    const std::uint64_t fields = length << 12 | unsigned{counter} << 4 | code << 2 | shortest;
    return random_word(fields, 0) >> (64 - check_bits) << field_bits | fields;
}

std::optional<burst_header> burst_header::from_word(std::uint64_t word)
{
    const burst_header header{word >> 12 & max_message_len, static_cast<std::uint8_t>(word >> 4),
                              static_cast<unsigned>(word >> 2 & 3),
                              static_cast<unsigned>(word & 3)};
    return header.length > 0 && header.word() == word ? std::optional(header) : std::nullopt;
}

burst_layout::burst_layout(const block_format& format) : d_block_bits(format.bits_per_block())
{
    // Neighbours lie a fifth of the band apart, as in block_code. A stride that shares no factor
    // with the block also takes the strong and the weak bits of a symbol in turn.
    std::size_t stride = d_block_bits * 21 / 100;
    while (std::gcd(stride, d_block_bits) != 1)
        ++stride;
    for (std::size_t i = 0; i < d_block_bits; ++i)
        d_places.push_back(i * stride % d_block_bits);

    d_header.is_coded = true;
    d_header.data_bits = burst_header::bits + code_memory;
    d_header.blocks = header_copies * blocks_for(d_header.outputs());
    interleave(d_header, kept_outputs(d_header.outputs(), "11"));
    scramble(d_header, 0);
}

std::size_t burst_layout::blocks_for(std::size_t bits) const
{
    return (bits + d_block_bits - 1) / d_block_bits;
}

std::size_t burst_layout::blocks(const burst_header& header) const
{
    const std::size_t bits = kept_count(payload_outline(header).outputs(), puncturing[header.code]);
    return std::max<std::size_t>(d_header.blocks + blocks_for(bits) + 1,
                                 shortest_bursts[header.shortest]);
}

const burst_section& burst_layout::payload(const burst_header& header)
{
    // Messages of one size tend to follow each other, and they share their interleaver.
    const std::optional<burst_header> last = std::exchange(d_payload_header, header);
    if (!last || last->length != header.length || last->code != header.code ||
        last->shortest != header.shortest) {
        d_payload = payload_outline(header);
        d_payload.blocks = blocks(header) - d_header.blocks;
        interleave(d_payload, kept_outputs(d_payload.outputs(), puncturing[header.code]));
    }
    scramble(d_payload, header.word());
    return d_payload;
}

// The codeword fills rows of a block's length, and each block takes a diagonal of them. A block
// that is lost then erases bits that are far apart.
void burst_layout::interleave(burst_section& section,
                              const std::vector<std::uint32_t>& codeword) const
{
    const std::size_t width = d_block_bits;
    const std::size_t rows = blocks_for(codeword.size());
    // The golden section keeps any number of copies evenly apart.
    const std::size_t copy_shift = width * 38 / 100 | 1;
    section.sources.resize(section.blocks * width);
    for (std::size_t block = 0; block < section.blocks; ++block) {
        std::uint32_t* sources = &section.sources[block * width];
        const std::size_t shift = block / rows * copy_shift % width;
        std::size_t row = block % rows;
        for (std::size_t column = 0; column < width; ++column) {
            const std::size_t bit = row * width + column;
            const std::size_t place = d_places[column] + shift;
            sources[place < width ? place : place - width] =
                codeword[bit < codeword.size() ? bit : bit % codeword.size()];
            row = (row > 0 ? row : rows) - 1;
        }
    }
}

} // namespace gr::blindchan::messages
