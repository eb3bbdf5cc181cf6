// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/searcher.h"

namespace gr::blindchan::sync {
namespace {

// Noise passes this about once in a million groups, and then fails the tests that follow.
constexpr double min_prominence = 17;

} // namespace

searcher::searcher(const sync_plan& plan, const sample_store& store, aligned_blocks& view)
    : d_plan(plan), d_store(store), d_view(view), d_long_profile(plan), d_means(plan.rx)
{
}

void searcher::start_at(std::int64_t position)
{
    d_floor = d_position = position;
    d_long_profile.clear();
    d_colour = 1;
}

double searcher::earliest() const
{
    return static_cast<double>(std::max(
        d_floor - d_plan.guard, d_position - d_plan.samples(d_plan.lookback + group_blocks)));
}

int searcher::blocks_left() const
{
    return static_cast<int>(
        std::min<std::int64_t>((d_store.end() - d_position) / d_plan.total, group_blocks));
}

bool searcher::can_step() const
{
    return d_view.can_render({static_cast<double>(d_position)}, group_blocks + 2) &&
           blocks_left() > 0;
}

void searcher::measure_means(int blocks)
{
    d_level = d_varying_level = 0;
    for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
        const sample_moments moments(d_store.at(antenna, d_position), d_plan.samples(blocks));
        d_means[antenna].dc = moments.mean;
        d_level += moments.power / d_plan.rx;
        d_varying_level += (moments.power - std::norm(moments.mean)) / d_plan.rx;
    }
}

std::optional<sighting> searcher::step()
{
    const int blocks = blocks_left();
    measure_means(blocks);
    const std::int64_t first = d_position;
    d_position += d_plan.samples(blocks);
    d_view.render(d_means, {static_cast<double>(first)}, blocks);
    guard_profile& profile = d_view.fold(0, blocks);
    d_long_profile.add(profile);
    std::optional<sighting> seen = examine(profile, first);
    const bool is_last = d_store.is_closed() && blocks < group_blocks;
    if (!seen && (d_long_profile.blocks() >= d_plan.window || is_last))
        seen = examine(d_long_profile, d_position - d_plan.samples(d_long_profile.blocks()));
    if (d_long_profile.blocks() >= d_plan.window)
        d_long_profile.clear();
    return seen;
}

// Coloured noise stands out by chance more often. Its colour is remembered for a while, since
// measuring it costs more than the search.
bool searcher::stands_out(guard_profile& profile)
{
    d_colour = std::max(1.0, 0.9 * d_colour);
    const double prominence = profile.prominence();
    if (profile.blocks() < min_run_blocks || prominence < min_prominence * d_colour)
        return false;
    d_colour = d_view.colour(0, d_view.blocks());
    return prominence >= min_prominence * d_colour;
}

std::optional<sighting> searcher::examine(guard_profile& profile, std::int64_t first)
{
    if (!stands_out(profile))
        return {};
    const double late = d_view.lateness(profile.fit(d_colour).centre);
    alignment start{static_cast<double>(first) + std::round(std::remainder(late, d_plan.total))};
    start.position -= d_plan.total;
    while (start.position < earliest())
        start.position += d_plan.total;
    const int blocks = d_view.whole_blocks(start, profile.blocks() + 1);
    if (blocks < min_run_blocks)
        return {};
    d_view.render(d_means, start, blocks);
    const valley rough = d_view.fold(0, blocks).fit(d_colour);
    const block_run run = first_run(d_view.weigh(rough, d_colour), blocks);
    if (run.length() == 0)
        return {};
    const double colour = d_view.colour(run.first, run.length());
    guard_profile& own = d_view.fold(run.first, run.length());
    if (own.prominence() < min_prominence * colour)
        return {};
    const sighting seen{start.position + static_cast<double>(d_plan.samples(run.first)),
                        earliest(),
                        static_cast<double>(d_position),
                        own.fit(colour),
                        colour,
                        d_means};

    // A stronger burst may have hidden one just before it.
    const int before = static_cast<int>(seen.position - static_cast<double>(first)) / d_plan.total;
    if (before < min_run_blocks || before >= blocks - min_run_blocks)
        return seen;
    d_view.render(d_means, {static_cast<double>(first)}, before - 1);
    return examine(d_view.fold(0, before - 1), first).value_or(seen);
}

} // namespace gr::blindchan::sync
