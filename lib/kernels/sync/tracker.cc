// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/tracker.h"

#include <numeric>
#include <utility>

namespace gr::blindchan::sync {
namespace {

// A young lock learns from every block, and a settled one from a quarter of them.
constexpr int young_blocks = 2048;
constexpr int settled_pause_blocks = 3 * group_blocks;
// A profile is read once it shows the guard this well. One that noise could give, once in 10^4
// windows, ends the lock.
constexpr double reading_significance = 25;
constexpr double holding_significance = 12;

// Zero padding tells nothing of the frequency, and a prefix nothing of whole subcarriers. So a
// group is checked now and then, and a whole window if that leaves a doubt.
constexpr int check_interval = 1024;
constexpr int longest_check_interval = 16384;
constexpr double retune = 0.05; // subcarriers
// In subcarriers. Less leaks under -48 dB between them, and the equalizer follows the phase.
constexpr double harmless_offset = 0.002;

} // namespace

tracker::tracker(const sync_plan& plan,
                 aligned_blocks& view,
                 offset_finder& offsets,
                 const lock_start& start)
    : d_plan(plan),
      d_view(view),
      d_offsets(offsets),
      d_next(start.seen.signal.start),
      d_guard(start.seen.guard),
      d_verdict(start.verdict),
      d_dc_iq(start.dc_and_iq),
      d_timing(plan, start.timing),
      d_profile(plan),
      d_reading_blocks(start.timing.reading_blocks),
      d_sure_blocks(start.seen.signal.blocks),
      d_ends_with_sure_blocks(start.seen.has_ended),
      d_next_reading(std::min<std::int64_t>(d_sure_blocks, plan.window)),
      d_next_check(d_sure_blocks + plan.window),
      d_check_interval(check_interval)
{
}

int tracker::blocks_to_check() const
{
    if (d_plan.max_frequency == 0 || d_ends_with_sure_blocks || d_blocks < d_next_check)
        return 0;
    return d_doubts_frequency ? d_plan.window : group_blocks;
}

bool tracker::can_step() const
{
    const int ahead = d_has_faded ? d_plan.window : std::max(blocks_to_check(), group_blocks);
    return d_ends_with_sure_blocks || d_view.can_render(d_next, ahead + 1);
}

void tracker::doubt_frequency()
{
    d_doubts_frequency = true;
    d_next_check = d_blocks;
}

void tracker::take_next_cfo()
{
    std::vector<double>& others = d_verdict.others;
    const double change = std::exchange(others.front(), 0);
    std::rotate(others.begin(), others.begin() + 1, others.end());
    for (double& other : others)
        other -= change;
    d_next.frequency += change;
}

void tracker::check_frequency()
{
    segment signal{d_next, blocks_to_check(), d_dc_iq.corrections()};
    d_next_check = d_blocks + d_check_interval;
    const bool is_thorough = std::exchange(d_doubts_frequency, false);
    if (d_view.whole_blocks(d_next, signal.blocks) < signal.blocks)
        return;
    // A prefix that still passes its test bounds the CFO's change, but for whole subcarriers.
    if (d_plan.is_cp)
        signal.cfo_variance = d_guard.cfo_variance / d_plan.body / d_plan.body;
    const offset_verdict verdict = is_thorough
                                       ? d_offsets.acquire(signal, d_guard)
                                       : offset_verdict{d_offsets.follow(signal, d_guard), {}, ""};
    const bool is_found = verdict.is_confirmed;
    // The CFO in use may be one of several that fit.
    const double moved = signal.start.frequency - d_next.frequency;
    for (const double other : verdict.others) {
        if (std::abs(moved + other) * d_plan.body < retune)
            signal.start.frequency += other;
    }
    const double change = std::abs(signal.start.frequency - d_next.frequency) * d_plan.body;
    if (is_found && change < retune) {
        if (!d_plan.is_cp && change > harmless_offset)
            d_next.frequency = signal.start.frequency;
    } else if (is_thorough) {
        d_is_lost = is_found;
    } else {
        doubt_frequency();
    }
    // A new lock tells the listener that the band has come to fit, or has ceased to.
    if (is_thorough && verdict.band_mismatch.empty() != d_verdict.band_mismatch.empty())
        d_is_lost |= is_found;
    // A signal too weak for the quick check would otherwise get the costly one every time.
    if (!d_doubts_frequency)
        d_check_interval =
            is_thorough ? std::min(2 * d_check_interval, longest_check_interval) : check_interval;
}

// If the guard is back in its place within a window, the blocks up to there are the signal's.
void tracker::bridge_fade()
{
    d_has_faded = false;
    const int count = d_view.whole_blocks(d_next, d_plan.window);
    d_view.render(d_dc_iq.corrections(), d_next, count);
    const block_run resumed = first_run(d_view.weigh(d_guard), count);
    d_is_lost = resumed.length() == 0;
    d_next_reading = d_blocks + resumed.first;
    d_sure_blocks = d_blocks + std::min(resumed.end, resumed.first + group_blocks);
    d_doubt = 0;
}

int tracker::next_blocks()
{
    if (d_has_faded)
        bridge_fade();
    if (blocks_to_check() > 0)
        check_frequency();
    if (d_is_lost)
        return 0;
    const int count =
        d_ends_with_sure_blocks
            ? static_cast<int>(std::min<std::int64_t>(d_sure_blocks - d_blocks, group_blocks))
            : d_view.whole_blocks(d_next, group_blocks);
    d_is_lost = count < group_blocks;
    d_view.render(d_dc_iq.corrections(), d_next, count);
    const auto sure =
        static_cast<int>(std::clamp<std::int64_t>(d_sure_blocks - d_blocks, 0, count));
    if (sure == count || (d_doubt == 0 && d_view.passes_all(d_guard)))
        return count;

    double* evidence = d_view.weigh(d_guard);
    evidence[sure] += d_doubt;
    const block_run run = run_from(evidence, sure, count);
    d_has_faded = run.is_over && !d_is_lost && d_plan.is_narrow();
    if (d_has_faded)
        return run.end;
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
        d_view.show(d_dc_iq, d_next.position, blocks);
        const double learnt = static_cast<double>(std::min<std::int64_t>(d_blocks, young_blocks));
        d_dc_iq.update(std::abs(d_next.frequency) * learnt * d_plan.total);
    }
    d_next = d_next.after(static_cast<double>(d_plan.samples(blocks)));
    d_blocks += blocks;
    d_timing.advance(blocks);
    if (is_read && 4 * d_profile.blocks() >= 3 * d_reading_blocks)
        read_profile();
}

void tracker::read_profile()
{
    const double significance = d_profile.significance() / d_guard.correlation_len;
    if (significance < reading_significance && d_profile.blocks() < d_plan.window)
        return;
    // A tone passes the test of single blocks, since it repeats everywhere; but its fold is flat.
    d_is_lost = significance < holding_significance;
    if (d_is_lost)
        return;
    d_guard = d_profile.fit(d_guard.correlation_len);
    d_profile.clear();
    d_next_reading = d_blocks + (d_blocks < young_blocks ? 0 : settled_pause_blocks);
    d_timing.read(d_guard.centre);
    d_next.sco = d_timing.steering();
    d_is_lost = std::abs(d_timing.lateness()) > d_plan.guard / 2.0 + 1;
    if (d_plan.is_cp && d_plan.max_frequency > 0)
        follow_cfo(d_guard.cfo);
}

// The prefix tells the frequency less exactly than the lock did, so only a clear change counts.
void tracker::follow_cfo(double cfo)
{
    constexpr double min_readings = 8;
    constexpr double max_readings = 64;
    d_cfo_readings.add(cfo);
    const bool has_moved = d_cfo_readings.count() >= min_readings &&
                           std::norm(d_cfo_readings.mean()) > 25 * d_cfo_readings.variance();
    if (has_moved)
        d_next.frequency += d_cfo_readings.mean().real() / d_plan.body;
    if (has_moved || d_cfo_readings.count() >= max_readings)
        d_cfo_readings = {};
}

void tracker::describe(sync_status& status) const
{
    const double signal = (d_plan.is_cp ? d_guard.power : d_guard.plateau) - d_guard.floor;
    const dc_iq& corrections = d_dc_iq.corrections().front();
    status.frequency_offset = d_next.frequency;
    status.clock_offset = 1e6 * (1 / (1 + d_timing.sco()) - 1);
    status.snr_db = decibels(signal / d_guard.floor);
    status.level_db = decibels(d_dc_iq.level());
    status.dc = corrections.dc;
    status.iq_gain_db = corrections.gain_db();
    status.iq_phase_deg = corrections.phase_deg();
    status.band_mismatch = d_verdict.band_mismatch;
    status.frequency_candidates = 1 + d_verdict.others.size();
}

} // namespace gr::blindchan::sync
