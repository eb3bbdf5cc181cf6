// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/edge_finder.h"

namespace gr::blindchan::sync {
namespace {

// With the three blocks that prove an end, this bounds how long a burst waits after it.
constexpr int step_blocks = 12;
// Later corrections of timing and SCO move what is read by less than this.
constexpr int spare_blocks = 2;

} // namespace

edge_finder::edge_finder(const sync_plan& plan, aligned_blocks& view)
    : d_plan(plan), d_view(view), d_profile(plan)
{
}

void edge_finder::begin(const burst& seen)
{
    d_view.render(seen.signal);
    d_profile.clear();
    d_view.add_to(d_profile, 0, seen.signal.blocks);
}

int edge_finder::blocks_to_horizon(const burst& seen) const
{
    return static_cast<int>(
        std::lround((seen.horizon - seen.signal.start.position) / d_plan.total));
}

bool edge_finder::can_step(const burst& seen) const
{
    return d_view.can_render({seen.horizon}, step_blocks + spare_blocks);
}

// Weighs the blocks between the signal and the horizon, and takes in those that continue it.
block_run edge_finder::extend_forward(burst& seen, bool keeps_doubtful)
{
    segment& signal = seen.signal;
    const alignment next = signal.start.after(static_cast<double>(d_plan.samples(signal.blocks)));
    const int count = std::max(0, blocks_to_horizon(seen) - signal.blocks);
    const int whole = d_view.whole_blocks(next, count);
    d_view.render(signal.corrections, next, whole);
    const double* evidence = d_view.weigh(seen.guard);
    block_run run = run_from(evidence, 0, whole);
    seen.has_ended = run.is_over || whole < count;
    seen.ends_in_silence = run.end < whole && evidence[run.end] == silence;
    if (seen.has_ended && keeps_doubtful)
        run = widened(run, evidence, whole);
    signal.blocks += run.end;
    return run;
}

// Most bursts begin just before their detection, so a few blocks are tried first.
void edge_finder::extend_backward(burst& seen, int most)
{
    segment& signal = seen.signal;
    const double room = std::floor((signal.start.position - seen.earliest) / d_plan.total);
    most = std::clamp(static_cast<int>(room), 0, most);
    for (int count = std::min(most, step_blocks);; count = most) {
        d_view.render(signal.corrections,
                      signal.start.after(-static_cast<double>(d_plan.samples(count))), count);
        const double* evidence = d_view.weigh(seen.guard, direction::backward);
        const block_run run = run_from(evidence, 0, count);
        if (!run.is_over && count < most)
            continue;
        const int added = widened(run, evidence, count).end;
        signal.start = signal.start.after(-static_cast<double>(d_plan.samples(added)));
        signal.blocks += added;
        return;
    }
}

bool edge_finder::step(burst& seen)
{
    seen.horizon += static_cast<double>(d_plan.samples(step_blocks));
    const block_run run = extend_forward(seen, false);
    // A clear guard is known well enough from one group of blocks.
    if (run.end > 0 && (d_profile.blocks() < group_blocks || !d_view.was_decisive())) {
        d_view.add_to(d_profile, 0, run.end);
        seen.guard = d_profile.fit(seen.guard.correlation_len);
    }
    if (!seen.has_ended && blocks_to_horizon(seen) < d_plan.window)
        return false;
    extend_backward(seen, d_plan.lookback + group_blocks);
    return true;
}

void edge_finder::revise(burst& seen)
{
    // Both scans start a few blocks in, where the signal surely is.
    const int inside = std::min(min_run_blocks, seen.signal.blocks / 2);
    seen.signal.start = seen.signal.start.after(static_cast<double>(d_plan.samples(inside)));
    seen.signal.blocks = 0;
    extend_forward(seen, true);
    extend_backward(seen, group_blocks);
    // The tracker waits to see whether it comes back.
    seen.has_ended &= !d_plan.is_narrow();
}

} // namespace gr::blindchan::sync
