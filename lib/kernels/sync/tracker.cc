// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/tracker.h"

#include <numeric>

namespace gr::blindchan::sync {
namespace {

// A young lock learns from every block, and a settled one from a quarter of them.
constexpr int young_blocks = 2048;
constexpr int settled_pause_blocks = 3 * group_blocks;
constexpr double reading_prominence = 25;
constexpr double holding_prominence = 12;

// Zero padding tells nothing of the frequency, so it is measured anew now and then.
constexpr int frequency_check_blocks = 2 * group_blocks;
constexpr int frequency_check_interval = 8192;
// In carriers. Less leaks under -48 dB between carriers, and the equalizer follows the phase.
constexpr double harmless_offset = 0.002;

} // namespace

tracker::tracker(const sync_plan& plan,
                 const sample_store& store,
                 aligned_blocks& view,
                 offset_finder& offsets,
                 const lock_start& start)
    : d_plan(plan),
      d_store(store),
      d_view(view),
      d_offsets(offsets),
      d_next(start.start),
      d_guard(start.guard),
      d_colour(start.colour),
      d_front(start.front),
      d_timing(plan, start.timing),
      d_profile(plan),
      d_reading_blocks(start.timing.reading_blocks),
      d_sure_blocks(start.sure_blocks),
      d_next_reading(start.sure_blocks),
      d_next_frequency_check(young_blocks)
{
}

bool tracker::is_frequency_due() const
{
    return !d_plan.is_cp && d_plan.max_frequency > 0 && d_blocks >= d_next_frequency_check;
}

bool tracker::can_step() const
{
    return d_view.can_render(d_next, is_frequency_due() ? frequency_check_blocks : group_blocks);
}

void tracker::check_frequency()
{
    d_next_frequency_check = d_blocks + std::min<std::int64_t>(d_blocks, frequency_check_interval);
    if (d_view.whole_blocks(d_next, frequency_check_blocks) < frequency_check_blocks)
        return;
    const double error =
        d_offsets.frequency_error({d_next, frequency_check_blocks, d_front.flaws()});
    if (std::abs(error) * d_plan.body > harmless_offset)
        d_next.frequency += error;
}

int tracker::next_blocks()
{
    if (is_frequency_due())
        check_frequency();
    const int count = d_view.whole_blocks(d_next, group_blocks);
    d_is_lost = count < group_blocks;
    d_view.render(d_front.flaws(), d_next, count);
    const auto sure =
        static_cast<int>(std::clamp<std::int64_t>(d_sure_blocks - d_blocks, 0, count));
    if (sure == count)
        return count;

    double* evidence = d_view.weigh(d_guard, d_colour);
    evidence[sure] += d_doubt;
    const block_run run = run_from(evidence, sure, count);
    d_is_lost |= run.is_over;
    if (d_is_lost)
        return widened(run, evidence, count).end;
    // Doubtful blocks wait for those after them, but not for ever.
    const int blocks = std::max(run.end, count / 2);
    d_doubt = std::accumulate(evidence + run.end, evidence + blocks, 0.0);
    return blocks;
}

void tracker::advance(int blocks)
{
    const bool is_read = !d_is_lost && d_blocks >= d_next_reading;
    if (is_read) {
        d_view.add_to(d_profile, 0, blocks);
        d_front.observe(d_store, std::llround(d_next.position), blocks / 4, d_plan.samples(4));
        const double learnt = static_cast<double>(std::min<std::int64_t>(d_blocks, young_blocks));
        d_front.update(std::abs(d_next.frequency) * learnt * d_plan.total);
    }
    d_next = d_next.after(static_cast<double>(d_plan.samples(blocks)));
    d_blocks += blocks;
    d_timing.advance(blocks);
    if (is_read && 4 * d_profile.blocks() >= 3 * d_reading_blocks)
        read_profile();
}

void tracker::read_profile()
{
    const double prominence = d_profile.prominence() / d_colour;
    if (prominence < reading_prominence && d_profile.blocks() < d_plan.window)
        return;
    // A tone passes the test of single blocks, since it repeats everywhere; but it has no valley.
    d_is_lost = prominence < holding_prominence;
    if (d_is_lost)
        return;
    d_guard = d_profile.fit(d_colour);
    d_profile.clear();
    d_next_reading = d_blocks + (d_blocks < young_blocks ? 0 : settled_pause_blocks);
    d_timing.read(d_guard.centroid, d_guard.centre);
    d_next.drift = d_timing.steering();
    d_is_lost = std::abs(d_timing.lateness()) > d_plan.guard / 2.0 + 1;
    if (d_plan.is_cp && d_plan.max_frequency > 0)
        follow_turn(d_guard.turn);
}

// The prefix tells the frequency less exactly than the lock did, so only a clear change counts.
void tracker::follow_turn(double turn)
{
    constexpr double min_readings = 8;
    constexpr double max_readings = 64;
    d_turns.add(turn, 1);
    const bool has_moved =
        d_turns.weight() >= min_readings && std::norm(d_turns.mean()) > 25 * d_turns.variance();
    if (has_moved)
        d_next.frequency += d_turns.mean().real() / d_plan.body;
    if (has_moved || d_turns.weight() >= max_readings)
        d_turns = {};
}

void tracker::describe(sync_status& status) const
{
    const double signal = (d_plan.is_cp ? d_guard.power : d_guard.top) - d_guard.floor;
    const antenna_flaws& flaws = d_front.flaws().front();
    status.frequency_offset = d_next.frequency;
    status.clock_offset = 1e6 * (1 / (1 + d_timing.drift()) - 1);
    status.snr_db = decibels(signal / d_guard.floor);
    status.level_db = decibels(d_front.level());
    status.dc = flaws.dc;
    status.iq_gain_db = flaws.gain_db();
    status.iq_phase_deg = flaws.phase_deg();
}

} // namespace gr::blindchan::sync
