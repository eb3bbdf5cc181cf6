// SPDX-License-Identifier: GPL-3.0-or-later
// stream_decoder's functions for segments whose packets fail, and what it tells the tracker.
#include "kernels/packets/stream_decoder.h"

#include "kernels/packets/mirror.h"

#include <algorithm>
#include <map>
#include <utility>

namespace gr::blindchan {
namespace {

// A guess at a mapping is ranked on so many bits, the best on a segment, and the last few refitted.
constexpr std::size_t ranking_bits = 800;
constexpr std::size_t semifinalists = 16;
constexpr std::size_t finalists = 3;
// Refits go on while each gains so many nats per symbol: 0.04 dB.
constexpr float useful_step = 0.01F;
constexpr int most_refits = 5;
// In nats per symbol. A refit gains up to half of this even where the blind symbols are right.
constexpr float clearly_better = 0.06F;
// A neighbour's phase is extrapolated over at most so many segments.
constexpr std::size_t farthest_neighbour = 4;
// Searches that keep failing grow ever rarer, down to one in so many segments.
constexpr std::size_t rarest_search = 48;
// Once a packet has passed, so many segments that fit the code but give none are put down to noise.
constexpr std::size_t repairs_until_search = 8;
// An impulse spoils two segments at most. After more, the track itself is in doubt.
constexpr std::size_t failures_until_doubt = 4;

} // namespace

bool stream_decoder::may_refit()
{
    // A differential format's data symbols are not what its subcarriers hold.
    return d_refitter != nullptr && !d_format.is_differential() && d_refitter->can_afford_refits();
}

block_span stream_decoder::in_burst(block_span held) const
{
    return {d_first_block + held.first, d_first_block + held.end};
}

channel_refitter::decoded_symbols stream_decoder::as_known(block_span blocks,
                                                           const std::uint8_t* bits,
                                                           unsigned state,
                                                           const symbol_mapping& mapping)
{
    d_sent.resize(blocks.size() * d_variances.size());
    d_code.encode(bits, blocks.size(), d_sent.data(), state);
    if (mapping.is_mirrored)
        mirror(d_format, d_sent);
    // On single carrier a shift is a delay, which the channel takes up.
    const int shift = d_format.is_ofdm() ? mapping.shift : 0;
    return {in_burst(blocks), d_sent.data(), mapping.is_mirrored ? -shift : shift};
}

segment_attempt stream_decoder::decode_mapped(block_span blocks, const symbol_mapping& mapping)
{
    soft_symbols mapped;
    mapping.apply(d_format, d_symbols, blocks.first, blocks.size(), d_first_block, mapped);
    return {d_code, std::move(mapped), mapping};
}

segment_attempt stream_decoder::decode_refitted(const channel_refitter::decoded_symbols& known,
                                                block_span wanted,
                                                const symbol_mapping& mapping)
{
    std::optional<soft_symbols> symbols = d_refitter->equalize_again(known, in_burst(wanted));
    if (!symbols)
        return {};
    if (mapping.is_mirrored)
        mirror(d_format, *symbols);
    return {d_code, std::move(*symbols), mapping};
}

// Fits the channel to the attempt's own bits, and to the stored ones of the `helping` blocks.
segment_attempt
stream_decoder::refit(attempt best, block_span blocks, std::optional<block_span> helping)
{
    if (best.bits.empty() || !may_refit())
        return best;
    const std::size_t block_bits = d_code.data_bits();
    const block_span both{std::min(blocks.first, helping.value_or(blocks).first),
                          std::max(blocks.end, helping.value_or(blocks).end)};
    std::vector<std::uint8_t> bits(both.size() * block_bits);
    if (helping)
        std::copy_n(&d_bits[helping->first * block_bits], helping->size() * block_bits,
                    &bits[(helping->first - both.first) * block_bits]);
    for (int round = 0; round < most_refits; ++round) {
        std::copy(best.bits.begin(), best.bits.end(),
                  &bits[(blocks.first - both.first) * block_bits]);
        const unsigned state = both.first < blocks.first ? state_before(both.first) : best.state;
        attempt next =
            decode_refitted(as_known(both, bits.data(), state, best.mapping), blocks, best.mapping);
        const bool goes_on =
            next.log_likelihood > best.log_likelihood + useful_step && next.bits != best.bits;
        best.consider(std::move(next));
        if (!goes_on)
            break;
    }
    return best;
}

segment_attempt stream_decoder::decode_from_neighbour(std::size_t segment, std::size_t neighbour)
{
    const block_span known = blocks_of(neighbour);
    const block_span blocks = with_margins(segment);
    attempt predicted = decode_refitted(as_known(known, &d_bits[known.first * d_code.data_bits()],
                                                 state_before(known.first), d_mapping),
                                        blocks, d_mapping);
    const bool is_adjacent = known.first <= blocks.end && blocks.first <= known.end;
    return refit(std::move(predicted), blocks, is_adjacent ? std::optional(known) : std::nullopt);
}

std::vector<symbol_mapping> stream_decoder::best_fitting(std::vector<symbol_mapping> mappings,
                                                         block_span blocks,
                                                         std::size_t count)
{
    soft_symbols mapped;
    std::vector<std::uint8_t> bits(blocks.size() * d_code.data_bits());
    std::map<long, float> by_chance; // for each count of erased symbols, which always fit
    std::multimap<float, symbol_mapping*> ranks;
    for (symbol_mapping& mapping : mappings) {
        mapping.apply(d_format, d_symbols, blocks.first, blocks.size(), d_first_block, mapped);
        const float misfit = d_code.misfit(bits.data(), d_code.decode(mapped, bits.data()));
        float& chance = by_chance[std::count(mapped.variances.begin(), mapped.variances.end(),
                                             erased_variance)];
        if (chance == 0)
            chance = d_code.misfit_by_chance() + 1e-9F;
        ranks.emplace(misfit / chance, &mapping);
    }
    std::vector<symbol_mapping> best;
    for (auto rank = ranks.begin(); rank != ranks.end() && best.size() < count; ++rank)
        best.push_back(std::move(*rank->second));
    return best;
}

segment_attempt stream_decoder::search(std::size_t segment)
{
    const block_span blocks = with_margins(segment);
    const std::size_t sampled =
        std::min(blocks.size(), divide_up(ranking_bits, d_code.data_bits()));
    // The shift and the sideband in use may be wrong themselves, so every other search drops them.
    const symbol_mapping usual =
        d_progress.searches++ % 2 == 0 ? d_mapping : symbol_mapping(d_format);
    soft_symbols last;
    usual.apply(d_format, d_symbols, blocks.end - 1, 1, d_first_block, last);
    std::vector<symbol_mapping> mappings = rarer_mappings(
        usual, last.variances.data(),
        d_refitter != nullptr ? d_refitter->likely_shifts() : std::vector<int>(), d_code);
    mappings = best_fitting(std::move(mappings), {blocks.end - sampled, blocks.end}, semifinalists);
    attempt best;
    for (const symbol_mapping& mapping : best_fitting(std::move(mappings), blocks, finalists))
        best.consider(refit(decode_mapped(blocks, mapping), blocks));
    return best;
}

// All that needs no search. True if the result is convincing.
bool stream_decoder::improve(std::size_t segment,
                             std::optional<std::size_t> neighbour,
                             attempt& best)
{
    const block_span blocks = with_margins(segment);
    if (neighbour && may_refit()) {
        best = decode_from_neighbour(segment, *neighbour);
        if (best.is_convincing(d_code))
            return true;
    }
    attempt blind;
    for (const symbol_mapping& rotated : rotations_of(d_mapping, d_code))
        blind.consider(decode_mapped(blocks, rotated));
    best.consider(refit(std::move(blind), blocks));
    return best.is_convincing(d_code);
}

std::optional<std::size_t> stream_decoder::decoded_neighbour(std::size_t segment,
                                                             int direction) const
{
    for (std::size_t distance = 1; distance <= farthest_neighbour; ++distance)
        if (const std::size_t other = segment + direction * distance;
            other < segments() && d_standings[other] != standing::unknown)
            return other;
    return std::nullopt;
}

void stream_decoder::trust(std::size_t segment)
{
    d_standings[segment] = d_progress.news = standing::checked;
    d_progress.repairs = d_progress.next_search = d_progress.searches = d_progress.failures = 0;
    d_progress.has_packet = true;
}

void stream_decoder::repair(std::size_t segment)
{
    const std::optional<std::size_t> neighbour = decoded_neighbour(segment, -1);
    const std::size_t repairs = d_progress.repairs++;
    const bool may_search = repairs >= d_progress.next_search;
    const bool is_near_packet = d_progress.has_packet && repairs < repairs_until_search;
    attempt best;
    bool is_convincing = (neighbour || may_search) && improve(segment, neighbour, best);
    if (may_search && !(is_convincing && is_near_packet)) {
        d_progress.next_search = repairs + std::min(1 + repairs / 4, rarest_search);
        best.consider(search(segment));
        is_convincing = best.is_convincing(d_code);
    }
    store(segment, best.bits, -1);
    d_standings[segment] = is_convincing ? standing::convincing : standing::unknown;
    d_progress.failures = is_convincing ? 0 : d_progress.failures + 1;
    if (!is_convincing)
        return;
    d_progress.news = std::max(d_progress.news, standing::convincing);
    d_mapping = best.mapping;
    // Long after a packet, rotations that are free on each subcarrier could keep a false fit alive.
    if (is_near_packet)
        learn_rotations(segment, best);
    if (d_refitter != nullptr && !d_progress.tracker_wrong_at && beats_tracker(segment, best))
        d_progress.tracker_wrong_at = in_burst(blocks_of(segment)).first;
}

bool stream_decoder::repair_backward(std::size_t segment)
{
    const std::optional<std::size_t> neighbour = decoded_neighbour(segment, 1);
    if (!neighbour)
        return false;
    attempt best;
    const bool is_convincing = improve(segment, neighbour, best);
    if (is_convincing)
        store(segment, best.bits, 1);
    d_standings[segment] = is_convincing ? standing::convincing : standing::unknown;
    return true;
}

bool stream_decoder::beats_tracker(std::size_t segment, const attempt& repaired)
{
    if (d_refitter->is_unlocked() || d_mapping.shift != 0)
        return true;
    // One rotation of the whole band is no fault.
    symbol_mapping plain = d_mapping;
    const auto& rotations = d_mapping.rotations;
    std::fill(plain.rotations.begin(), plain.rotations.end(), rotations[rotations.size() / 2]);
    return repaired.log_likelihood >
           decode_mapped(with_margins(segment), plain).log_likelihood + clearly_better;
}

void stream_decoder::guide_tracker()
{
    if (d_refitter == nullptr)
        return;
    const standing news = std::exchange(d_progress.news, standing::unknown);
    if (news != standing::unknown)
        d_refitter->keep_timing();
    if (news == standing::checked && d_progress.tracker_wrong_at)
        correct_tracker();
    if (d_progress.failures >= failures_until_doubt)
        d_refitter->doubt();
    else if (news == standing::checked && !d_progress.tracker_wrong_at)
        d_refitter->vouch();
}

void stream_decoder::correct_tracker()
{
    const auto newest = std::find(d_standings.rbegin(), d_standings.rend(), standing::checked);
    const std::size_t end = d_standings.rend() - newest;
    if (end == 0 || in_burst(blocks_of(end - 1)).end <= d_progress.tracker_wrong_at)
        return;
    d_progress.tracker_wrong_at.reset();
    const bool has_two = end >= 2 && d_standings[end - 2] != standing::unknown;
    const block_span blocks{blocks_of(end - (has_two ? 2 : 1)).first, blocks_of(end - 1).end};
    const channel_refitter::decoded_symbols known = as_known(
        blocks, &d_bits[blocks.first * d_code.data_bits()], state_before(blocks.first), d_mapping);
    // The blocks that have come since must agree with those that will.
    const block_span since{blocks.end - d_margin_blocks, held_blocks()};
    const std::optional<soft_symbols> again = d_refitter->equalize_again(known, in_burst(since));
    if (!again || !d_refitter->learn(known))
        return;
    const std::size_t first = since.first * d_variances.size();
    std::copy(again->values.begin(), again->values.end(), &d_symbols.values[first]);
    std::copy(again->variances.begin(), again->variances.end(), &d_symbols.variances[first]);
    d_mapping.shift = 0;
    std::fill(d_mapping.rotations.begin(), d_mapping.rotations.end(), 1);
}

void stream_decoder::learn_rotations(std::size_t segment, const attempt& decoded)
{
    const block_span blocks = with_margins(segment);
    soft_symbols mapped;
    d_mapping.apply(d_format, d_symbols, blocks.first, blocks.size(), d_first_block, mapped);
    d_mapping.learn(d_format, mapped, decoded.sent.data());
}

} // namespace gr::blindchan
