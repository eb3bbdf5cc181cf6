// SPDX-License-Identifier: GPL-3.0-or-later
// block_receiver's functions for a decoder that gives checked symbols back.
#include "kernels/receiver/block_receiver.h"

#include "kernels/receiver/subcarrier_shift.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

// A decoder vouches again with each packet, and the longest one is somewhat shorter than this.
constexpr int vouched_bits = 1 << 17;
constexpr int least_vouched_blocks = 512;

int vouched_blocks(const block_format& format)
{
    return std::max(least_vouched_blocks, vouched_bits / format.bits_per_block());
}

} // namespace

void block_receiver::forget_before(std::uint64_t block)
{
    // The rest must then move, so it waits until that is the smaller part.
    const std::size_t needed = d_taken - block;
    if (d_history.size() > 2 * needed)
        d_history.keep_last(needed);
}

void block_receiver::doubt()
{
    if (d_tracker.is_running() && d_tracker.state().vouched_blocks > 1)
        d_tracker.vouch(1);
}

void block_receiver::vouch(listener& output)
{
    if (!d_tracker.is_running() || d_settings.causal || !d_follows)
        return;
    d_refusal.clear();
    // Blocks that stopped fitting a good track are news that the decoder does not have yet.
    if (d_tracker.state().is_trusted && d_state != receiver_state::tracking)
        return;
    if (!d_tracker.is_trusted())
        d_progress.origin = "decoder";
    d_tracker.vouch(vouched_blocks(d_format));
    d_failure.clear();
    d_progress.failures = 0;
    d_doubtful_subcarriers.clear();
    fire(receiver_event::channel_found);
    take_held_again(output);
    d_output.flush(output);
}

// The samples begin at block `origin`, and the result's block counts from there.
std::optional<acquisition> block_receiver::acquire_known(const known_symbols& known,
                                                         const antenna_samples& samples,
                                                         std::uint64_t origin) const
{
    if (d_format.is_differential() || d_settings.tx > 1)
        return std::nullopt;
    std::optional<acquisition> found = acquire_from_known(
        d_format, samples, {known.first_block - origin, static_cast<int>(known.blocks)},
        known.symbols);
    if (found)
        found->start.vouched_blocks = vouched_blocks(d_format);
    return found;
}

bool block_receiver::learn(const known_symbols& known, listener& output)
{
    const std::uint64_t oldest = d_taken - d_history.size();
    if (d_state == receiver_state::searching || d_settings.causal || !d_follows ||
        known.first_block < oldest || known.first_block + known.blocks > d_taken - d_held.size())
        return false;
    subcarrier_shift shift(d_format, known.shift);
    const std::optional<acquisition> found =
        acquire_known(known, shift.undo(d_history.samples(), oldest, d_history.size()), oldest);
    if (!found)
        return false;
    if (known.shift != 0)
        for (held_blocks* blocks : {&d_history, &d_held}) {
            const std::size_t count = blocks->size();
            const antenna_samples& shifted = shift.undo(blocks->samples(), d_taken - count, count);
            blocks->keep_last(0);
            blocks->append(shifted, 0, count);
        }
    d_coast.reset();
    const std::size_t released = d_history.size() - d_held.size();
    decoded_blocks(d_format, 1, released).seek(d_tracker, d_history.samples(), *found, released);
    d_refusal.clear();
    d_failure.clear();
    d_progress.failures = 0;
    d_progress.origin = found->origin;
    d_doubtful_subcarriers.clear();
    fire(receiver_event::channel_found);
    take_held_again(output);
    d_output.flush(output);
    return true;
}

std::optional<equalized_blocks>
block_receiver::equalize_again(const known_symbols& known, std::uint64_t first, std::size_t count)
{
    const std::uint64_t oldest = d_taken - d_history.size();
    // From here on, blocks count from the first that is known or wanted.
    const std::uint64_t origin = std::min(first, known.first_block);
    const std::size_t blocks = std::max(first + count, known.first_block + known.blocks) - origin;
    if (origin < oldest || origin + blocks > d_taken)
        return std::nullopt;
    antenna_samples rows = d_history.samples();
    for (const gr_complex*& row : rows)
        row += (origin - oldest) * d_format.total_len();
    subcarrier_shift shift(d_format, known.shift);
    const antenna_samples& samples = shift.undo(rows, origin, blocks);
    const std::optional<acquisition> found = acquire_known(known, samples, origin);
    if (!found)
        return std::nullopt;

    const std::size_t begin = first - origin;
    const std::size_t end = std::max(begin + count, found->block);
    decoded_blocks decoded(d_format, 1, end);
    decoded.use_known({known.first_block - origin, static_cast<int>(known.blocks)}, known.symbols);
    tracker follower(d_format, d_rx, d_settings);
    decoded.around(follower, samples, *found, begin, end);

    equalized_blocks result{{decoded.symbols(0, begin), decoded.symbols(0, begin + count)}, {}};
    for (std::size_t block = begin; block < begin + count; ++block) {
        const std::vector<float>& variances = decoded.outcome_of(block).noise->front();
        result.variances.insert(result.variances.end(), variances.begin(), variances.end());
    }
    return result;
}

} // namespace gr::blindchan
