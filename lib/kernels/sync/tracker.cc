// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/tracker.h"

#include <numeric>
#include <utility>

namespace gr::blindchan::sync {
namespace {

// A young lock learns from every block, and a settled one from a quarter of them.
constexpr int young_blocks = 2048;
constexpr int settled_pause_blocks = 3 * group_blocks;
constexpr double reading_prominence = 25;
constexpr double holding_prominence = 12;

// Zero padding tells nothing of the frequency, and a prefix nothing of whole carriers. So a group
// is checked now and then, and a whole window if that leaves a doubt.
constexpr int check_interval = 1024;
constexpr int longest_check_interval = 16384;
constexpr double retune = 0.05; // carriers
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
      d_next_check(start.sure_blocks + plan.window),
      d_check_interval(check_interval)
{
}

int tracker::blocks_to_check() const
{
    if (d_plan.max_frequency == 0 || d_blocks < d_next_check)
        return 0;
    return d_doubts_frequency ? d_plan.window : group_blocks;
}

bool tracker::can_step() const
{
    return d_view.can_render(d_next, std::max(blocks_to_check(), group_blocks) + 1);
}

void tracker::doubt_frequency()
{
    d_doubts_frequency = true;
    d_next_check = d_blocks;
}

void tracker::check_frequency()
{
    stretch signal{d_next, blocks_to_check(), d_front.flaws()};
    d_next_check = d_blocks + d_check_interval;
    const bool is_thorough = std::exchange(d_doubts_frequency, false);
    if (d_view.whole_blocks(d_next, signal.blocks) < signal.blocks)
        return;
    const bool is_found =
        is_thorough ? d_offsets.acquire(signal, d_guard) : d_offsets.follow(signal);
    const double change = std::abs(signal.start.frequency - d_next.frequency) * d_plan.body;
    if (is_found && change < retune) {
        if (!d_plan.is_cp && change > harmless_offset)
            d_next.frequency = signal.start.frequency;
    } else if (is_thorough) {
        d_is_lost = is_found;
    } else {
        doubt_frequency();
    }
    // A signal too weak for the quick check would otherwise get the costly one every time.
    if (!d_doubts_frequency)
        d_check_interval =
            is_thorough ? std::min(2 * d_check_interval, longest_check_interval) : check_interval;
}

int tracker::next_blocks()
{
    if (blocks_to_check() > 0)
        check_frequency();
    if (d_is_lost)
        return 0;
    const int count = d_view.whole_blocks(d_next, group_blocks);
    d_is_lost = count < group_blocks;
    d_view.render(d_front.flaws(), d_next, count);
    const auto sure =
        static_cast<int>(std::clamp<std::int64_t>(d_sure_blocks - d_blocks, 0, count));
    if (sure == count || (d_doubt == 0 && d_view.passes_all(d_guard, d_colour)))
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
        d_front.observe(d_store, std::llround(d_next.position), blocks);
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
    d_timing.read(d_guard.centre);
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
    d_turns.add(turn);
    const bool has_moved =
        d_turns.count() >= min_readings && std::norm(d_turns.mean()) > 25 * d_turns.variance();
    if (has_moved)
        d_next.frequency += d_turns.mean().real() / d_plan.body;
    if (has_moved || d_turns.count() >= max_readings)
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
