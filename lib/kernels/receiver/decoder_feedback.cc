// SPDX-License-Identifier: GPL-3.0-or-later
// block_receiver's functions for a decoder that gives checked symbols back.
#include "kernels/receiver/block_receiver.h"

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

// Its block is counted in the history.
std::optional<acquisition> block_receiver::acquire_known(const known_symbols& known) const
{
    const std::uint64_t oldest = d_taken - d_history.size();
    const std::uint64_t first = std::max(known.first_block, oldest);
    const std::uint64_t end = std::min(known.first_block + known.blocks, d_taken - d_held.size());
    if (first >= end || d_format.is_differential() || d_settings.tx > 1)
        return std::nullopt;
    std::optional<acquisition> found = acquire_from_known(
        d_format, d_history.samples(), {first - oldest, static_cast<int>(end - first)},
        known.symbols + (first - known.first_block) * d_format.data_len());
    if (found)
        found->start.vouched_blocks = vouched_blocks(d_format);
    return found;
}

bool block_receiver::learn(const known_symbols& known, listener& output)
{
    const std::optional<acquisition> found = acquire_known(known);
    if (!found || d_state == receiver_state::searching || d_settings.causal || !d_follows)
        return false;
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
    if (first < oldest || first + count > d_taken)
        return std::nullopt;
    const std::optional<acquisition> found = acquire_known(known);
    if (!found)
        return std::nullopt;
    const std::size_t begin = first - oldest;
    const std::size_t end = std::max(begin + count, found->block);
    decoded_blocks decoded(d_format, 1, end);
    const std::uint64_t known_first = std::max(known.first_block, oldest);
    decoded.use_known(
        {known_first - oldest, static_cast<int>(known.first_block + known.blocks - known_first)},
        known.symbols + (known_first - known.first_block) * d_format.data_len());
    tracker follower(d_format, d_rx, d_settings);
    decoded.around(follower, d_history.samples(), *found, begin, end);

    equalized_blocks result{{decoded.symbols(0, begin), decoded.symbols(0, begin + count)}, {}};
    for (std::size_t block = begin; block < begin + count; ++block) {
        const std::vector<float>& variances = decoded.outcome_of(block).noise->front();
        result.variances.insert(result.variances.end(), variances.begin(), variances.end());
    }
    return result;
}

} // namespace gr::blindchan
