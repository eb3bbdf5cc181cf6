// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/acquisition.h"

#include "kernels/sync/valley_walk.h"

namespace gr::blindchan::sync {
namespace {

// Noise gets this far less than once in 10^11 groups: months at 20 MS/s.
constexpr double proof_of_lock = 32;
// What a profile needs to tell the timing to a fraction of the guard.
constexpr double reading_prominence = 60;

} // namespace

acquisition::acquisition(const sync_plan& plan,
                         const sample_store& store,
                         aligned_blocks& view,
                         offset_finder& offsets)
    : d_plan(plan), d_store(store), d_view(view), d_offsets(offsets)
{
}

bool acquisition::is_ready(const sighting& seen) const
{
    return d_view.can_render({seen.last, max_clock_offset}, d_plan.window + 8);
}

// Moves the stretch to the first run that starts at most `before` blocks earlier.
block_run
acquisition::find_run(stretch& signal, const sighting& seen, const valley& guard, int before)
{
    const double room = (signal.start.position - seen.earliest) / d_plan.total;
    before = std::min(before, static_cast<int>(std::floor(room)));
    const alignment start = signal.start.after(-static_cast<double>(d_plan.samples(before)));
    const int stored =
        static_cast<int>((seen.last - start.position) / d_plan.total) + d_plan.window;
    const int blocks = d_view.whole_blocks(start, std::min(stored, before + signal.blocks));
    d_view.render(signal.flaws, start, blocks);
    const double* evidence = d_view.weigh(guard, d_colour);
    block_run run = first_run(evidence, blocks);
    if (run.length() == 0)
        return run;
    run = widened(run, evidence, blocks);
    signal.start = start.after(static_cast<double>(d_plan.samples(run.first)));
    signal.blocks = std::min(run.length(), d_plan.window);
    return run;
}

// Moves the stretch by whole samples so that the channel is centred, and renders it there.
valley acquisition::centre(stretch& signal, double earliest)
{
    d_view.render(signal.flaws, signal.start, signal.blocks);
    const double late = d_view.lateness(d_view.fold(0, signal.blocks).fit(d_colour).centre);
    const double position = signal.start.position + std::remainder(late, d_plan.total);
    signal.start.position = std::max(std::round(position), earliest);
    d_view.render(signal.flaws, signal.start, signal.blocks);
    return d_view.fold(0, signal.blocks).fit(d_colour);
}

// The guard gives a start, from the blocks as they are rendered, and the symbols the rest.
void acquisition::find_offsets(stretch& signal, const valley& guard, int reading_blocks)
{
    if (guard.turn * guard.turn > 9 * guard.turn_variance && d_plan.max_frequency > 0)
        signal.start.frequency = guard.turn / d_plan.body;
    const valley_walk walk(d_plan, d_view, reading_blocks, d_colour);
    if (timing_loop::is_significant(walk.drift, walk.drift_variance)) {
        signal.start.drift = std::clamp(walk.drift, -max_clock_offset, max_clock_offset);
        signal.start.position -= signal.start.drift * signal.blocks * d_plan.total / 2;
        signal.drift_variance = walk.drift_variance;
    } else {
        signal.drift_variance =
            std::min(signal.drift_variance, walk.drift_variance + walk.drift * walk.drift);
    }
    d_offsets.acquire(signal, guard);
    // Resampling for nothing costs little, unless the signal fills the band.
    const double doubt = signal.drift_variance / (d_plan.fills_band() ? 1 : 3);
    if (!timing_loop::is_significant(signal.start.drift, doubt)) {
        signal.drift_variance += signal.start.drift * signal.start.drift;
        signal.start.drift = 0;
    }
}

// The guard shows DC without the signal: as it is under zero padding, and with a prefix as the
// part that fails to turn with the frequency offset.
void acquisition::offer_guard_dc(front_end& front, const stretch& signal, const valley& guard) const
{
    const std::complex<double> turn =
        std::polar(1.0, two_pi * signal.start.frequency * d_plan.body);
    if (d_plan.is_cp && std::abs(1.0 - turn) < 0.05)
        return;
    for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
        const auto mean_at = [&](std::int64_t position) {
            return sample_moments(d_store.at(antenna, position), guard.width).mean;
        };
        running_mean readings;
        for (int block = 0; block < signal.blocks; ++block) {
            const auto place =
                static_cast<double>(d_plan.samples(block) + d_view.in_block(guard.first));
            const std::int64_t early = std::llround(signal.start.after(place).position);
            const std::int64_t late = early + (d_plan.is_cp ? d_plan.body : 0);
            if (early < d_store.begin() || late + guard.width > d_store.end())
                continue;
            readings.add(d_plan.is_cp ? (mean_at(late) - turn * mean_at(early)) / (1.0 - turn)
                                      : mean_at(early));
        }
        front.offer_dc(antenna, readings);
    }
}

std::optional<lock_start> acquisition::acquire(const sighting& seen)
{
    d_colour = seen.colour;
    stretch signal{{seen.position}, 2 * d_plan.window, seen.means};
    const block_run rough = find_run(signal, seen, seen.guard, d_plan.lookback + group_blocks);
    if (rough.length() == 0)
        return {};
    d_colour = d_view.colour(rough.first, signal.blocks);
    const double prominence = d_view.fold(rough.first, signal.blocks).prominence() / d_colour;
    if (prominence < proof_of_lock)
        return {};
    const int reading_blocks =
        std::clamp(static_cast<int>(signal.blocks * reading_prominence / prominence), group_blocks,
                   d_plan.window);

    front_end front(d_plan);
    front.observe(d_store, std::llround(signal.start.position), signal.blocks);
    front_end first_guess = front;
    first_guess.update(0);
    signal.flaws = first_guess.flaws();

    valley guard = centre(signal, seen.earliest);
    find_offsets(signal, guard, reading_blocks);
    offer_guard_dc(front, signal, guard);
    front.update(std::abs(signal.start.frequency) * signal.blocks * d_plan.total);
    signal.flaws = front.flaws();
    guard = centre(signal, seen.earliest);
    const valley_walk held(d_plan, d_view, reading_blocks, d_colour);
    if (find_run(signal, seen, guard, group_blocks).length() == 0)
        return {};
    const timing_start timing{signal.start.drift, signal.drift_variance + held.fading_variance,
                              held.centre, held.centre_variance, reading_blocks};
    return lock_start{signal.start, signal.blocks, guard, d_colour, timing, front};
}

} // namespace gr::blindchan::sync
