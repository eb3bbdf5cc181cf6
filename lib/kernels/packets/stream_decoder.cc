// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/stream_decoder.h"

#include "kernels/packets/mirror.h"
#include "kernels/packets/packet_check.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::blindchan {
namespace {

// Least squares on so many symbols costs under 0.1 dB with a guard of a quarter of the block.
constexpr std::size_t segment_symbols = 1664;
// Viterbi paths have merged after so many bits, even at rate 3/4.
constexpr std::size_t margin_bits = 96;
// A guess at a mapping is ranked on so many bits, and the best few are decoded in full.
constexpr std::size_t ranking_bits = 800;
constexpr std::size_t finalists = 3;
// Of the misfit by chance. In rooms, wrong mappings came to 0.88 or more, and right ones at an SNR
// that still delivered packets to 0.75 or less.
constexpr float convincing_share = 0.8F;
// Refits go on while each lowers the misfit by this much.
constexpr float useful_step = 0.9F;
constexpr int most_refits = 5;
// Of the misfit of the blind symbols. A refit lowers it somewhat even where they are right.
constexpr float clearly_better = 0.75F;
// A neighbour's phase is extrapolated over at most so many segments.
constexpr std::size_t farthest_neighbour = 4;
// Searches that keep failing grow ever rarer, down to one in so many segments.
constexpr std::size_t rarest_search = 48;

std::size_t divide_up(std::size_t count, std::size_t divisor)
{
    return (count + divisor - 1) / divisor;
}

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
      // A differential format's data symbols are not what its subcarriers hold.
      d_refitter(format.is_differential() ? nullptr : refitter),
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
        d_variances[position] = std::min(variances[position], 1e6F);
        d_unshrinking[position] = shrunk ? 1 + d_variances[position] : 1;
    }
    return true;
}

void stream_decoder::add_symbols(const gr_complex* symbols, std::size_t blocks)
{
    const std::size_t length = d_variances.size();
    for (; blocks > 0; --blocks, symbols += length) {
        d_symbols.values.insert(d_symbols.values.end(), symbols, symbols + length);
        gr_complex* added = &d_symbols.values[d_symbols.values.size() - length];
        multiply(added, added, d_unshrinking.data(), length);
        d_symbols.variances.insert(d_symbols.variances.end(), d_variances.begin(),
                                   d_variances.end());
    }
}

std::size_t stream_decoder::held_blocks() const
{
    return d_symbols.values.size() / d_variances.size();
}

block_range stream_decoder::blocks_of(std::size_t segment) const
{
    return {segment * d_segment_blocks, std::min((segment + 1) * d_segment_blocks, held_blocks())};
}

block_range stream_decoder::with_margins(std::size_t segment) const
{
    const block_range own = blocks_of(segment);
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
    const std::size_t segment = d_is_trusted.size();
    const std::size_t needed = is_last ? 1 : d_segment_blocks + d_margin_blocks;
    if (held_blocks() < segment * d_segment_blocks + needed)
        return false;
    d_is_trusted.push_back(false);
    d_bits.resize(blocks_of(segment).end * d_code.data_bits());
    d_bytes.resize(divide_up(d_bits.size(), 8) + packet_check::overhang);
    // Most segments need nothing more, so this spares them the misfit.
    const block_range blocks = with_margins(segment);
    d_mapping.apply(d_format, d_symbols, blocks.first, blocks.size(), d_first_block,
                    d_first_pass.symbols);
    d_first_pass.bits.resize(blocks.size() * d_code.data_bits());
    d_code.decode(d_first_pass.symbols, d_first_pass.bits.data());
    store(segment, d_first_pass, -1);
    return true;
}

stream_decoder::attempt stream_decoder::decode(soft_symbols symbols)
{
    attempt decoded;
    decoded.bits.resize(symbols.values.size() / d_variances.size() * d_code.data_bits());
    decoded.state = d_code.decode(symbols, decoded.bits.data());
    decoded.misfit = d_code.misfit(decoded.bits.data(), decoded.state);
    decoded.symbols = std::move(symbols);
    return decoded;
}

stream_decoder::attempt stream_decoder::decode_mapped(block_range blocks,
                                                      const symbol_mapping& mapping)
{
    soft_symbols mapped;
    mapping.apply(d_format, d_symbols, blocks.first, blocks.size(), d_first_block, mapped);
    attempt decoded = decode(std::move(mapped));
    decoded.mapping = mapping;
    return decoded;
}

block_range stream_decoder::in_burst(block_range held) const
{
    return {d_first_block + held.first, d_first_block + held.end};
}

const gr_complex* stream_decoder::symbols_of(const std::uint8_t* bits,
                                             std::size_t blocks,
                                             unsigned state,
                                             bool is_mirrored)
{
    d_sent.resize(blocks * d_variances.size());
    d_code.encode(bits, blocks, d_sent.data(), state);
    if (is_mirrored)
        mirror(d_format, d_sent);
    return d_sent.data();
}

stream_decoder::attempt stream_decoder::decode_refitted(block_range known,
                                                        const std::uint8_t* bits,
                                                        unsigned state,
                                                        block_range wanted,
                                                        bool is_mirrored)
{
    std::optional<soft_symbols> symbols = d_refitter->equalize_again(
        in_burst(known), symbols_of(bits, known.size(), state, is_mirrored), in_burst(wanted));
    if (!symbols)
        return {};
    if (is_mirrored)
        mirror(d_format, *symbols);
    attempt decoded = decode(std::move(*symbols));
    decoded.is_refitted = true;
    return decoded;
}

stream_decoder::attempt stream_decoder::refit(attempt best, block_range blocks, block_range helping)
{
    const bool is_off_frequency = d_format.is_ofdm() && best.mapping.shift != 0;
    if (d_refitter == nullptr || best.bits.empty() || is_off_frequency)
        return best;
    const std::size_t block_bits = d_code.data_bits();
    const block_range both{std::min(blocks.first, helping.first),
                           std::max(blocks.end, helping.end)};
    std::vector<std::uint8_t> bits(both.size() * block_bits);
    std::copy_n(d_bits.data() + helping.first * block_bits, helping.size() * block_bits,
                bits.data() + (helping.first - both.first) * block_bits);
    for (int round = 0; round < most_refits && best.misfit > 0; ++round) {
        std::copy(best.bits.begin(), best.bits.end(),
                  &bits[(blocks.first - both.first) * block_bits]);
        const unsigned state = both.first < blocks.first ? state_before(both.first) : best.state;
        attempt next = decode_refitted(both, bits.data(), state, blocks, best.mapping.is_mirrored);
        const bool goes_on = next.misfit < useful_step * best.misfit && next.bits != best.bits;
        if (next.misfit < best.misfit) {
            next.mapping = std::move(best.mapping);
            best = std::move(next);
        }
        if (!goes_on)
            break;
    }
    return best;
}

stream_decoder::attempt stream_decoder::decode_from_neighbour(std::size_t segment,
                                                              std::size_t neighbour)
{
    const block_range known = blocks_of(neighbour);
    const block_range blocks = with_margins(segment);
    attempt predicted = decode_refitted(known, &d_bits[known.first * d_code.data_bits()],
                                        state_before(known.first), blocks, d_mapping.is_mirrored);
    predicted.mapping = d_mapping;
    const bool is_adjacent = known.first <= blocks.end && blocks.first <= known.end;
    return refit(std::move(predicted), blocks,
                 is_adjacent ? known : block_range{blocks.first, blocks.first});
}

stream_decoder::attempt stream_decoder::search(std::size_t segment)
{
    const block_range blocks = with_margins(segment);
    const std::size_t sampled =
        std::min(blocks.size(), divide_up(ranking_bits, d_code.data_bits()));
    const block_range sample{blocks.end - sampled, blocks.end};
    const attempt usual = decode_mapped(sample, d_mapping);
    const std::vector<symbol_mapping> mappings =
        rarer_mappings(d_mapping, usual.symbols.variances.data(), d_code);
    std::vector<std::pair<float, std::size_t>> ranks;
    for (std::size_t i = 0; i < mappings.size(); ++i)
        ranks.emplace_back(decode_mapped(sample, mappings[i]).misfit, i);
    std::sort(ranks.begin(), ranks.end());

    attempt best;
    for (std::size_t rank = 0; rank < std::min(finalists, ranks.size()); ++rank) {
        attempt next = refit(decode_mapped(blocks, mappings[ranks[rank].second]), blocks,
                             {blocks.first, blocks.first});
        if (next.misfit < best.misfit)
            best = std::move(next);
    }
    return best;
}

bool stream_decoder::is_convincing(const attempt& decoded)
{
    if (!(decoded.misfit < 1))
        return false;
    std::vector<std::uint8_t> bits(decoded.bits.size());
    d_code.decode(decoded.symbols, bits.data());
    const float chance = d_code.misfit_by_chance();
    return decoded.misfit < convincing_share * chance;
}

bool stream_decoder::improve(std::size_t segment,
                             std::optional<std::size_t> neighbour,
                             bool may_search,
                             attempt& best)
{
    const block_range blocks = with_margins(segment);
    const auto consider = [&best](attempt other) {
        if (other.misfit < best.misfit)
            best = std::move(other);
    };
    if (neighbour && d_refitter != nullptr) {
        best = decode_from_neighbour(segment, *neighbour);
        consider(decode_mapped(blocks, d_mapping));
        if (best.is_refitted && is_convincing(best))
            return true;
    }
    attempt blind;
    for (const symbol_mapping& rotated : rotations_of(d_mapping, d_code))
        if (attempt next = decode_mapped(blocks, rotated); next.misfit < blind.misfit)
            blind = std::move(next);
    consider(refit(std::move(blind), blocks, {blocks.first, blocks.first}));
    if (is_convincing(best))
        return true;
    if (!may_search)
        return false;
    consider(search(segment));
    if (!is_convincing(best))
        return false;
    if (d_refitter != nullptr && d_format.is_ofdm() && best.mapping.shift != 0) {
        const int shift = std::exchange(best.mapping.shift, 0);
        d_refitter->correct_frequency(best.mapping.is_mirrored ? -shift : shift);
        best = refit(std::move(best), blocks, {blocks.first, blocks.first});
    }
    return true;
}

std::optional<std::size_t> stream_decoder::trusted_neighbour(std::size_t segment,
                                                             int direction) const
{
    for (std::size_t distance = 1; distance <= farthest_neighbour; ++distance)
        if (const std::size_t other = segment + direction * distance;
            other < d_is_trusted.size() && d_is_trusted[other])
            return other;
    return std::nullopt;
}

void stream_decoder::trust(std::size_t segment)
{
    d_is_trusted[segment] = true;
    d_failures = d_next_search = 0;
}

void stream_decoder::repair(std::size_t segment)
{
    const std::optional<std::size_t> neighbour = trusted_neighbour(segment, -1);
    const bool may_search = d_failures >= d_next_search;
    if (may_search)
        d_next_search = d_failures + std::min(1 + d_failures / 4, rarest_search);
    ++d_failures;
    if (!neighbour && !may_search)
        return;
    attempt best;
    d_is_trusted[segment] = false;
    if (improve(segment, neighbour, may_search, best)) {
        trust(segment);
        learn_mapping(segment, best);
        d_tracker_is_wrong |= d_refitter != nullptr && beats_tracker(segment, best);
    }
    store(segment, best, -1);
}

bool stream_decoder::repair_backward(std::size_t segment)
{
    const std::optional<std::size_t> neighbour = trusted_neighbour(segment, 1);
    if (!neighbour)
        return false;
    attempt best;
    if (improve(segment, neighbour, false, best)) {
        trust(segment);
        store(segment, best, 1);
    }
    return true;
}

bool stream_decoder::beats_tracker(std::size_t segment, const attempt& repaired)
{
    // One rotation of the whole band is no fault.
    symbol_mapping plain = d_mapping;
    const auto& rotations = d_mapping.rotations;
    std::fill(plain.rotations.begin(), plain.rotations.end(), rotations[rotations.size() / 2]);
    return d_refitter->is_unlocked() ||
           repaired.misfit < clearly_better * decode_mapped(with_margins(segment), plain).misfit;
}

void stream_decoder::correct_tracker()
{
    // Two in a row rule out chance.
    std::size_t end = d_is_trusted.size();
    while (end >= 2 && !(d_is_trusted[end - 1] && d_is_trusted[end - 2]))
        --end;
    if (end < 2 || !std::exchange(d_tracker_is_wrong, false))
        return;
    const block_range known{blocks_of(end - 2).first, blocks_of(end - 1).end};
    const gr_complex* symbols = symbols_of(&d_bits[known.first * d_code.data_bits()], known.size(),
                                           state_before(known.first), d_mapping.is_mirrored);
    // The blocks that have come since must agree with those that will.
    const block_range since{known.end - d_margin_blocks, held_blocks()};
    const std::optional<soft_symbols> again =
        d_refitter->equalize_again(in_burst(known), symbols, in_burst(since));
    if (!again)
        return;
    const std::size_t first = since.first * d_variances.size();
    std::copy(again->values.begin(), again->values.end(), &d_symbols.values[first]);
    std::copy(again->variances.begin(), again->variances.end(), &d_symbols.variances[first]);
    d_mapping.shift = 0;
    std::fill(d_mapping.rotations.begin(), d_mapping.rotations.end(), 1);
    d_refitter->learn(in_burst(known), symbols);
}

void stream_decoder::learn_mapping(std::size_t segment, const attempt& decoded)
{
    const block_range blocks = with_margins(segment);
    d_mapping = decoded.mapping;
    soft_symbols mapped;
    d_mapping.apply(d_format, d_symbols, blocks.first, blocks.size(), d_first_block, mapped);
    d_mapping.learn(d_format, mapped,
                    symbols_of(decoded.bits.data(), blocks.size(), decoded.state, false));
}

void stream_decoder::store(std::size_t segment, const attempt& decoded, int direction)
{
    if (decoded.bits.empty())
        return;
    const std::size_t block_bits = d_code.data_bits();
    const block_range own = blocks_of(segment);
    const block_range all = with_margins(segment);
    const std::uint8_t* const bits = decoded.bits.data() + (own.first - all.first) * block_bits;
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
    for (std::size_t first = 0; first < count; first += 8) {
        unsigned byte = 0;
        for (std::size_t i = first; i < first + 8; ++i)
            byte = byte << 1 | (i < count ? held[i] : 0);
        *bytes++ = byte;
    }
}

void stream_decoder::drop(std::size_t segments)
{
    const std::size_t blocks = segments * d_segment_blocks;
    d_first_block += blocks;
    drop_first(d_symbols.values, blocks * d_variances.size());
    drop_first(d_symbols.variances, blocks * d_variances.size());
    drop_first(d_bits, segments * segment_bits());
    drop_first(d_bytes, segments * segment_bits() / 8);
    d_is_trusted.erase(d_is_trusted.begin(), d_is_trusted.begin() + static_cast<long>(segments));
}

void stream_decoder::clear()
{
    d_first_block = d_failures = d_next_search = 0;
    d_symbols.values.clear();
    d_symbols.variances.clear();
    d_tracker_is_wrong = false;
    d_bits.clear();
    d_is_trusted.clear();
    d_mapping = symbol_mapping(d_format);
}

} // namespace gr::blindchan
