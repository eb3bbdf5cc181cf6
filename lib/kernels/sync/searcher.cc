// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/searcher.h"

#include <utility>

namespace gr::blindchan::sync {
namespace {

constexpr int hop_blocks = 4;
// Blocks after a fold that examine() also reads, since a burst may only just have begun.
constexpr int lookahead_blocks = 4;
// Noise passes this in under 1% of folds, and then fails the test of single blocks. Eight blocks at
// 12 dB SNR reach it in a room, wherever the folds cut them.
constexpr double min_significance = 8;

} // namespace

searcher::searcher(const sync_plan& plan, const sample_store& store, aligned_blocks& view)
    : d_plan(plan),
      d_store(store),
      d_view(view),
      d_hop(plan),
      d_two_hops(plan),
      d_group(plan),
      d_window(plan),
      d_means(plan.rx),
      d_mean_variances(plan.rx, 1e60)
{
}

void searcher::clear_profiles()
{
    for (guard_profile* profile : {&d_hop, &d_group, &d_window})
        profile->clear();
}

void searcher::start_at(std::int64_t position)
{
    d_floor = d_position = position;
    clear_profiles();
}

void searcher::skip_to(std::int64_t position)
{
    if (position <= d_position)
        return;
    d_position = std::min(position, d_store.end());
    clear_profiles();
}

double searcher::earliest() const
{
    return static_cast<double>(std::max(
        d_floor - d_plan.guard, d_position - d_plan.samples(d_plan.lookback + group_blocks)));
}

int searcher::blocks_left() const
{
    return static_cast<int>(
        std::min<std::int64_t>((d_store.end() - d_position) / d_plan.total, hop_blocks));
}

bool searcher::can_step() const
{
    return d_view.can_render({static_cast<double>(d_position)},
                             hop_blocks + lookahead_blocks + 2) &&
           blocks_left() > 0;
}

// A Kalman filter follows each DC, so that a quiet gap counts for more than a burst.
void searcher::measure_levels(int blocks)
{
    double level = 0;
    d_hop_level = 0;
    for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
        const sample_moments moments(d_store.at(antenna, d_position), d_plan.samples(blocks));
        const double varying = std::max(moments.power - std::norm(moments.mean), 1e-60);
        level += moments.power / d_plan.rx;
        d_hop_level += varying / d_plan.rx;

        const double reading_variance = varying / static_cast<double>(d_plan.samples(blocks));
        const std::complex<double> surprise =
            moments.mean - std::complex<double>(d_means[antenna].dc);
        double& variance = d_mean_variances[antenna];
        variance += reading_variance / 100; // a memory of ten hops
        if (std::norm(surprise) > 25 * (variance + reading_variance))
            variance = std::norm(surprise);
        const double gain = variance / (variance + reading_variance);
        d_means[antenna].dc += gr_complex(gain * surprise);
        variance = gain * reading_variance;
    }
    d_level += (level - d_level) * blocks / (d_group.blocks() + blocks);
    if (d_hop_level > 1e-5 * level + 1e-50) // more than rounding
        d_varied_until = d_position + d_plan.samples(blocks);
}

std::optional<burst> searcher::step()
{
    const int blocks = blocks_left();
    measure_levels(blocks);
    d_view.render(d_means, {static_cast<double>(d_position)}, blocks);
    d_position += d_plan.samples(blocks);
    d_two_hops.clear();
    d_two_hops.add(d_hop);
    d_hop.clear();
    d_view.add_normalized_to(d_hop);
    d_two_hops.add(d_hop);
    d_group.add(d_hop);

    std::optional<burst> seen = examine(d_two_hops);
    const bool is_last = d_store.is_closed() && blocks_left() == 0;
    if (d_group.blocks() < group_blocks && !is_last)
        return seen;
    d_window.add(d_group);
    if (!seen)
        seen = examine(d_group);
    d_group.clear();
    if (d_window.blocks() < d_plan.window && !is_last)
        return seen;
    if (!seen)
        seen = examine(d_window);
    d_window.clear();
    return seen;
}

std::optional<burst> searcher::examine(guard_profile& profile)
{
    const double significance = profile.significance();
    if (profile.blocks() < min_run_blocks || significance < min_significance)
        return {};
    // Coloured noise stands out by chance more often.
    const int recent = std::min(profile.blocks(), 2 * hop_blocks);
    d_view.render(d_means, {static_cast<double>(d_position - d_plan.samples(recent))}, recent);
    const double correlation_len = d_view.correlation_len(0, recent);
    if (significance < min_significance * correlation_len)
        return {};

    guard_fit guard = profile.fit(correlation_len);
    const auto late = static_cast<int>(std::lround(d_view.lateness(guard.centre)));
    guard = guard.moved(late, d_hop_level);
    const auto first = static_cast<double>(d_position - d_plan.samples(profile.blocks() + 1));
    alignment start{first + std::remainder(late, d_plan.total)};
    while (start.position < earliest())
        start.position += d_plan.total;
    const auto horizon = static_cast<double>(d_position + d_plan.samples(lookahead_blocks));
    const int blocks =
        d_view.whole_blocks(start, static_cast<int>((horizon - start.position) / d_plan.total));
    d_view.render(d_means, start, blocks);

    // The fold may hold noise and other bursts. The second pass knows the run's own guard.
    block_run run;
    double own_significance = 0;
    for (int pass = 0; pass < 2; ++pass) {
        const block_run before = std::exchange(run, first_run(d_view.weigh(guard), blocks));
        if (run.length() == 0)
            return {};
        if (run.first == before.first && run.end == before.end)
            break;
        const double own_len = d_view.correlation_len(run.first, run.length());
        guard_profile& own = d_view.fold(run.first, run.length());
        own_significance = own.significance() / own_len;
        guard = own.fit(own_len);
    }
    if (own_significance < min_significance)
        return {};
    const segment signal{start.after(static_cast<double>(d_plan.samples(run.first))), run.length(),
                         d_means};
    return burst{signal, guard, earliest(), horizon};
}

} // namespace gr::blindchan::sync
