// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/period_check.h"

#include "kernels/core/require.h"

namespace gr::blindchan::sync {
namespace {

// So many blocks, evenly spread, show a guard's significance well enough.
constexpr int most_folded = 24;
// A slide of a whole guard costs a fold about half of its significance. Chance adds up to 10.
constexpr double least_gain = 1.25;
constexpr double chance = 10;

} // namespace

period_check::period_check(const sync_plan& plan, aligned_blocks& view)
    : d_plan(plan), d_view(view), d_profile(plan)
{
}

// Of the first rendered blocks, if each is `slide` samples longer than the format says.
double period_check::significance(int blocks, double slide)
{
    const int stride = (d_view.blocks() + most_folded - 1) / most_folded;
    const auto last = static_cast<double>(d_plan.samples(d_view.blocks() - 1));
    d_profile.clear();
    for (int block = 0; block < blocks && block * (d_plan.total + slide) <= last; block += stride)
        d_view.add_normalized_to(d_profile, std::llround(block * (d_plan.total + slide)));
    return d_profile.significance();
}

// A run ends when the guard has slid by about its length, which tells what periods to try.
double period_check::clearest_slide(const burst& seen)
{
    const segment& signal = seen.signal;
    const auto known = static_cast<int>((seen.horizon - signal.start.position) / d_plan.total);
    const int blocks = d_view.whole_blocks(signal.start, std::max(known, signal.blocks));
    if (blocks < min_run_blocks)
        return 0;
    d_view.render(signal.corrections, signal.start, blocks);
    double highest =
        least_gain * std::max(significance(signal.blocks, 0), significance(blocks, 0)) +
        chance * seen.guard.correlation_len;
    double clearest = 0;
    for (int step = -6; step <= 3; ++step) {
        const double size = std::exp2(step / 3.0) * d_plan.guard / signal.blocks;
        if (size < 2 * max_clock_offset * d_plan.total || size > d_plan.total / 4.0)
            continue;
        for (const double slide : {size, -size}) {
            if (const double height = significance(blocks, slide); height > highest) {
                highest = height;
                clearest = slide;
            }
        }
    }
    return clearest;
}

std::string period_check::mismatch(const burst& seen)
{
    const segment& signal = seen.signal;
    const double slide = seen.ends_in_silence ? 0 : clearest_slide(seen);
    // The stream's last run has no blocks after it. Runs between may have been too short to see.
    const bool follows_one =
        signal.start.position - d_sliding_end < static_cast<double>(d_plan.samples(group_blocks)) &&
        signal.blocks * std::abs(d_slide) < 4 * d_plan.guard;
    if (slide == 0 && !follows_one)
        return "";
    if (slide != 0) {
        d_slide = slide;
        d_sliding_end = signal.start.position + static_cast<double>(d_plan.samples(signal.blocks));
    }
    return concatenate("the blocks are ", d_slide > 0 ? "longer" : "shorter", " than ",
                       d_plan.total,
                       " samples; check the block length, the guard length and the sample rate");
}

} // namespace gr::blindchan::sync
