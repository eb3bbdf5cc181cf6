// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/acquisition.h"

#include "kernels/core/require.h"
#include "kernels/sync/timing_trend.h"

#include <numeric>

namespace gr::blindchan::sync {
namespace {

// Noise gets this far less than once in 10^11 groups: months at 20 MS/s.
constexpr double proof_of_lock = 32;
// A short burst cannot: a block adds at most a guard's length to the significance. Its blocks'
// evidence proves it instead: exp(-40), less about exp(15) for the timings and CFOs to choose from.
constexpr double proof_of_burst = 40;
// A tone has that evidence too, but its fold is flat.
constexpr double burst_significance = 10;
// What a profile needs to tell the timing to a fraction of the guard.
constexpr double reading_significance = 60;

} // namespace

acquisition::acquisition(const sync_plan& plan,
                         const sample_store& store,
                         aligned_blocks& view,
                         edge_finder& edges,
                         offset_finder& offsets)
    : d_plan(plan), d_store(store), d_view(view), d_edges(edges), d_offsets(offsets)
{
}

bool acquisition::is_proven(const burst& seen, double significance)
{
    if (significance >= proof_of_lock || significance < burst_significance)
        return significance >= proof_of_lock;
    const double* evidence = d_view.weigh(seen.guard);
    return std::accumulate(evidence, evidence + seen.signal.blocks, 0.0) >= proof_of_burst;
}

// Moves the blocks by whole samples so that the channel is centred, and renders them there.
void acquisition::centre(burst& seen)
{
    const auto refit = [&] {
        d_view.render(seen.signal);
        seen.guard = d_view.fold(0, seen.signal.blocks).fit(seen.guard.correlation_len);
    };
    refit();
    double& position = seen.signal.start.position;
    const double late = std::remainder(d_view.lateness(seen.guard.centre), d_plan.total);
    const double centred = std::max(std::round(position + late), seen.earliest);
    if (centred == position)
        return;
    position = centred;
    refit();
}

// With a block or guard length that is a little wrong, the guard slides through the blocks, and a
// stream falls into short runs that each look like a burst. After one that shows it plainly,
// it is enough that the next follows at once, and further along.
std::string acquisition::period_mismatch(const burst& seen)
{
    constexpr int parts = 6;
    const int blocks = seen.signal.blocks;
    const timing_trend trend(d_plan, d_view, std::max(1, blocks / parts),
                             seen.guard.correlation_len);
    const double slide = std::abs(trend.sco) * static_cast<double>(d_plan.samples(blocks));
    const double step = seen.signal.start.position - d_sliding_end;
    if (std::abs(trend.sco) > 5 * max_clock_offset && slide > d_plan.guard / 4.0 &&
        timing_loop::is_significant(trend.sco, trend.sco_variance))
        d_sliding_sco = trend.sco;
    else if (step > static_cast<double>(d_plan.samples(min_run_blocks)) || blocks > group_blocks ||
             std::remainder(step, d_plan.total) * d_sliding_sco <= 0)
        return "";
    d_sliding_end = seen.signal.start.position + static_cast<double>(d_plan.samples(blocks));
    return concatenate("the blocks are ", d_sliding_sco > 0 ? "longer" : "shorter", " than ",
                       d_plan.total,
                       " samples; check the block length, the guard length and the sample rate");
}

// The guard gives a start, from the blocks as they are rendered, and the symbols the rest.
offset_verdict acquisition::find_offsets(burst& seen, int reading_blocks)
{
    segment& signal = seen.signal;
    const guard_fit& guard = seen.guard;
    if (d_plan.is_cp && d_plan.max_frequency > 0) {
        signal.start.frequency = guard.cfo / d_plan.body;
        signal.cfo_variance = guard.cfo_variance / d_plan.body / d_plan.body;
    }
    const timing_trend trend(d_plan, d_view, reading_blocks, guard.correlation_len);
    if (timing_loop::is_significant(trend.sco, trend.sco_variance)) {
        signal.start.sco = std::clamp(trend.sco, -max_clock_offset, max_clock_offset);
        signal.start.position -= signal.start.sco * signal.blocks * d_plan.total / 2;
        signal.sco_variance = trend.sco_variance;
    } else {
        signal.sco_variance =
            std::min(signal.sco_variance, trend.sco_variance + trend.sco * trend.sco);
    }
    offset_verdict verdict = d_offsets.acquire(signal, guard);
    // Resampling for nothing costs little, unless the signal fills the band.
    const double variance = signal.sco_variance / (d_plan.fills_band() ? 1 : 3);
    if (!timing_loop::is_significant(signal.start.sco, variance)) {
        signal.sco_variance += signal.start.sco * signal.start.sco;
        signal.start.sco = 0;
    }
    return verdict;
}

// The silence after a burst shows DC better than the burst's few blocks do. It may be zeros that a
// program put there, so it must agree with them.
void acquisition::offer_gap_dc(dc_iq_estimator& estimator, const burst& seen) const
{
    constexpr std::int64_t pieces = 10;
    const int length = (d_plan.total + 3) / 4;
    const std::int64_t first =
        std::llround(seen.signal.start.position) + d_plan.samples(seen.signal.blocks) + length;
    if (first + pieces * length > std::min<std::int64_t>(d_store.end(), std::llround(seen.horizon)))
        return;
    for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
        running_mean readings;
        for (std::int64_t piece = 0; piece < pieces; ++piece)
            readings.add(sample_moments(d_store.at(antenna, first + piece * length), length).mean);
        estimator.offer_dc(antenna, readings, true);
    }
}

// The guard shows DC without the signal: as it is under zero padding, and with a prefix as the
// part that fails to rotate with the CFO.
void acquisition::offer_guard_dc(dc_iq_estimator& estimator, const burst& seen) const
{
    const segment& signal = seen.signal;
    const guard_fit& guard = seen.guard;
    const std::complex<double> rotation =
        std::polar(1.0, two_pi * signal.start.frequency * d_plan.body);
    if (d_plan.is_cp && std::abs(1.0 - rotation) < 0.05)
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
            readings.add(d_plan.is_cp
                             ? (mean_at(late) - rotation * mean_at(early)) / (1.0 - rotation)
                             : mean_at(early));
        }
        estimator.offer_dc(antenna, readings, false);
    }
}

std::optional<lock_start> acquisition::acquire(burst seen)
{
    std::optional<lock_start> start = measure(seen);
    if (!start || !start->verdict.timing_step)
        return start;
    // Two bursts were measured as one. The second is left to the search, unless the first is too
    // short to keep.
    segment& signal = seen.signal;
    const int before = *start->verdict.timing_step;
    const alignment step = signal.start.after(static_cast<double>(d_plan.samples(before)));
    if (before < min_run_blocks) {
        seen.earliest = step.position - d_plan.guard;
        signal.start = step;
        signal.blocks -= before;
        return signal.blocks < min_run_blocks ? std::nullopt : acquire(seen);
    }
    seen.horizon = step.position;
    signal.blocks = before;
    start = measure(seen);
    if (start)
        start->seen.has_ended = true;
    return start;
}

std::optional<lock_start> acquisition::measure(burst seen)
{
    segment& signal = seen.signal;
    const bool is_whole = seen.has_ended && signal.blocks <= d_plan.window;
    signal.blocks = std::min(signal.blocks, d_plan.window);
    d_view.render(signal);
    seen.guard.correlation_len = d_view.correlation_len(0, signal.blocks);
    const double significance =
        d_view.fold(0, signal.blocks).significance() / seen.guard.correlation_len;
    if (!is_proven(seen, significance))
        return {};
    const int reading_blocks =
        std::clamp(static_cast<int>(signal.blocks * reading_significance / significance),
                   group_blocks, d_plan.window);

    dc_iq_estimator estimator(d_plan.format, d_plan.total, d_plan.rx);
    d_view.show(estimator, signal.start.position, signal.blocks);
    if (is_whole)
        offer_gap_dc(estimator, seen);
    dc_iq_estimator first_guess = estimator;
    first_guess.update(0);
    signal.corrections = first_guess.corrections();

    centre(seen);
    const std::string wrong_period = is_whole && !seen.ends_in_silence ? period_mismatch(seen) : "";
    offset_verdict verdict = find_offsets(seen, reading_blocks);
    if (!wrong_period.empty())
        verdict.band_mismatch = wrong_period;
    offer_guard_dc(estimator, seen);
    estimator.update(std::abs(signal.start.frequency) * signal.blocks * d_plan.total);
    signal.corrections = estimator.corrections();
    centre(seen);
    const timing_trend held(d_plan, d_view, reading_blocks, seen.guard.correlation_len);
    d_edges.revise(seen);
    if (signal.blocks < min_run_blocks)
        return {};
    const timing_start timing{signal.start.sco, signal.sco_variance + held.fading_variance,
                              held.centre, held.centre_variance, reading_blocks};
    return lock_start{seen, verdict, timing, estimator};
}

} // namespace gr::blindchan::sync
