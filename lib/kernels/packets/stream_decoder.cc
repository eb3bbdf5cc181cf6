// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/stream_decoder.h"

#include "kernels/packets/packet_check.h"
#include "kernels/packets/packet_format.h"

#include <algorithm>
#include <numeric>

namespace gr::blindchan {
namespace {

// Least squares on so many symbols costs under 0.1 dB with a guard of a quarter of the block.
constexpr std::size_t segment_symbols = 1664;
// Viterbi paths have merged after so many bits, even at rate 3/4.
constexpr std::size_t margin_bits = 96;

template <typename Item>
void drop_first(std::vector<Item>& items, std::size_t count)
{
    items.erase(items.begin(), items.begin() + static_cast<long>(count));
}

} // namespace

stream_decoder::stream_decoder(const block_format& format,
                               const std::string& rate,
                               channel_refitter* refitter)
    : d_code(format, rate),
      d_format(format),
      // A multiple of eight, so that a segment is whole bytes.
      d_segment_blocks(8 * divide_up(segment_symbols, 8 * format.data_len())),
      d_margin_blocks(divide_up(margin_bits, d_code.data_bits())),
      d_refitter(refitter),
      d_variances(format.data_len(), 1),
      d_unshrinking(format.data_len(), 1),
      d_mapping(format)
{
}

bool stream_decoder::set_noise(const float* variances, std::size_t count, bool shrunk)
{
    if (!d_code.set_noise(variances, count, shrunk))
        return false;
    for (std::size_t position = 0; position < count; ++position) {
        d_variances[position] = std::min(variances[position], erased_variance);
        d_unshrinking[position] = shrunk ? 1 + d_variances[position] : 1;
    }
    return true;
}

void stream_decoder::add_symbols(const gr_complex* symbols, std::size_t blocks)
{
    const std::size_t length = d_variances.size();
    d_symbols.values.insert(d_symbols.values.end(), symbols, symbols + blocks * length);
    gr_complex* added = d_symbols.values.data() + d_symbols.values.size() - blocks * length;
    for (; blocks > 0; --blocks, added += length) {
        multiply(added, added, d_unshrinking.data(), length);
        d_symbols.variances.insert(d_symbols.variances.end(), d_variances.begin(),
                                   d_variances.end());
    }
}

std::size_t stream_decoder::held_blocks() const
{
    return d_symbols.values.size() / d_variances.size();
}

block_span stream_decoder::blocks_of(std::size_t segment) const
{
    return {segment * d_segment_blocks, std::min((segment + 1) * d_segment_blocks, held_blocks())};
}

block_span stream_decoder::with_margins(std::size_t segment) const
{
    const block_span own = blocks_of(segment);
    return {own.first - std::min(own.first, d_margin_blocks),
            std::min(own.end + d_margin_blocks, held_blocks())};
}

unsigned stream_decoder::state_before(std::size_t block) const
{
    const std::size_t end = block * d_code.data_bits();
    unsigned state = 0;
    for (std::size_t bit = end - std::min(end, code_memory); bit < end; ++bit)
        state = state << 1 | d_bits[bit];
    return state;
}

bool stream_decoder::decode_next(bool is_last)
{
    const std::size_t segment = segments();
    const std::size_t needed = is_last ? 1 : d_segment_blocks + d_margin_blocks;
    if (held_blocks() < segment * d_segment_blocks + needed)
        return false;
    d_standings.push_back(standing::unknown);
    d_bits.resize(blocks_of(segment).end * d_code.data_bits());
    d_bytes.resize(divide_up(d_bits.size(), 8) + packet_check::overhang);
    // Most segments need nothing more, so this spares them the likelihood.
    const block_span blocks = with_margins(segment);
    d_mapping.apply(d_format, d_symbols, blocks.first, blocks.size(), d_first_block, d_first_pass);
    d_first_bits.resize(blocks.size() * d_code.data_bits());
    d_code.decode(d_first_pass, d_first_bits.data());
    store(segment, d_first_bits, -1);
    return true;
}

void stream_decoder::store(std::size_t segment,
                           const std::vector<std::uint8_t>& decoded,
                           int direction)
{
    if (decoded.empty())
        return;
    const std::size_t block_bits = d_code.data_bits();
    const block_span own = blocks_of(segment);
    const block_span all = with_margins(segment);
    const std::uint8_t* const bits = decoded.data() + (own.first - all.first) * block_bits;
    std::uint8_t* const held = &d_bits[own.first * block_bits];
    const std::size_t count = own.size() * block_bits;

    // The margin overlaps the neighbour, whose sign these bits must share.
    const long overlap = static_cast<long>(
        direction < 0 ? (own.first - all.first) * block_bits
                      : std::min(all.end * block_bits, d_bits.size()) - own.end * block_bits);
    const long from = direction < 0 ? -overlap : static_cast<long>(count);
    const long differing = std::inner_product(bits + from, bits + from + overlap, held + from, 0L,
                                              std::plus<>(), std::not_equal_to<>());
    const std::uint8_t inversion = d_code.is_transparent() && 2 * differing > overlap ? 1 : 0;
    std::transform(bits, bits + count, held, [inversion](auto bit) { return bit ^ inversion; });

    std::uint8_t* bytes = &d_bytes[own.first * block_bits / 8];
    std::size_t first = 0;
    // The product gathers the low bit of each of eight bytes in its top byte.
    for (; first + 8 <= count; first += 8)
        *bytes++ = packet_format::load_word(held + first) * 0x0102040810204080 >> 56;
    if (first < count)
        *bytes = 0;
    for (; first < count; ++first)
        *bytes |= held[first] << (7 - first % 8);
}

void stream_decoder::drop(std::size_t segments)
{
    const std::size_t blocks = segments * d_segment_blocks;
    d_first_block += blocks;
    drop_first(d_symbols.values, blocks * d_variances.size());
    drop_first(d_symbols.variances, blocks * d_variances.size());
    drop_first(d_bits, segments * segment_bits());
    drop_first(d_bytes, segments * segment_bits() / 8);
    d_standings.erase(d_standings.begin(), d_standings.begin() + static_cast<long>(segments));
}

void stream_decoder::clear()
{
    d_first_block = 0;
    d_symbols.values.clear();
    d_symbols.variances.clear();
    d_progress = {};
    d_bits.clear();
    d_standings.clear();
    d_mapping = symbol_mapping(d_format);
}

} // namespace gr::blindchan
