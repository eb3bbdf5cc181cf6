// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/acquisition.h"

#include "kernels/sync/prefix_lag.h"
#include "kernels/sync/timing_trend.h"

#include <numeric>
#include <utility>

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
// A guard that drifts by less than this share of its length looks as if it stood still.
constexpr double negligible_drift = 1.0 / 32;
// A prefix that repeats so many samples late leaks under -35 dB.
constexpr double negligible_lag = 0.015;

void take_sco(segment& signal, sco_reading reading, const sync_plan& plan)
{
    if (timing_loop::is_significant(reading.sco, reading.variance)) {
        signal.start.sco = std::clamp(reading.sco, -max_clock_offset, max_clock_offset);
        signal.start.position -= signal.start.sco * signal.blocks * plan.total / 2;
        signal.sco_variance = reading.variance;
    } else {
        signal.sco_variance =
            std::min(signal.sco_variance, reading.variance + reading.sco * reading.sco);
    }
}

} // namespace

acquisition::acquisition(const sync_plan& plan,
                         const sample_store& store,
                         aligned_blocks& view,
                         edge_finder& edges,
                         offset_finder& offsets)
    : d_plan(plan),
      d_store(store),
      d_view(view),
      d_edges(edges),
      d_offsets(offsets),
      d_period(plan, view)
{
}

bool acquisition::is_proven(const burst& seen, double significance)
{
    if (significance >= proof_of_lock || significance < burst_significance)
        return significance >= proof_of_lock;
    const double* evidence = d_view.weigh(seen.guard);
    return std::accumulate(evidence, evidence + seen.signal.blocks, 0.0) >= proof_of_burst;
}

// Fits the guard to the blocks as they are rendered, and moves them by whole samples so that the
// channel is centred. They are rendered anew there if that is more than `slack` samples away.
void acquisition::centre(burst& seen, guard_profile& fold, double slack)
{
    seen.guard = fold.fit(seen.guard.correlation_len);
    double& position = seen.signal.start.position;
    double late = std::remainder(d_view.lateness(seen.guard.centre), d_plan.total);
    // An echo past the guard leaks the least if the first path is only a sample inside it. Single
    // carrier's precoder can make the same dip.
    if (d_plan.format.is_ofdm() && fold.has_late_echo(seen.guard)) {
        // The floor ends at the first path. Its window may reach further back than its centre says.
        const guard_fit& guard = seen.guard;
        const double floor_end = guard.first + guard.width - 0.5 - guard.centre;
        const double half_floor = std::min(floor_end, guard.width / 2.0);
        late += std::max(0.0, half_floor - (d_plan.guard - d_plan.order) / 2.0 - 1);
    }
    const double shift = std::max(std::round(position + late), seen.earliest) - position;
    position += shift;
    if (std::abs(shift) <= slack && shift == std::round(shift)) {
        seen.guard = seen.guard.moved(static_cast<int>(shift), seen.guard.power);
    } else {
        d_view.render(seen.signal);
        seen.guard = d_view.fold(0, seen.signal.blocks).fit(seen.guard.correlation_len);
    }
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
    sco_reading reading = read_prefix_lag(d_plan, d_view, guard);
    if (!std::isfinite(reading.variance) &&
        signal.blocks >= timing_trend::least_parts * reading_blocks) {
        const timing_trend trend(d_plan, d_view, reading_blocks, guard.correlation_len);
        reading = {trend.sco, trend.sco_variance};
    }
    take_sco(signal, reading, d_plan);
    const std::string wrong_body = body_mismatch(d_plan, d_view, guard);
    offset_verdict verdict = d_offsets.acquire(signal, guard);
    if (!wrong_body.empty())
        verdict.band_mismatch = wrong_body;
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
    dc_iq_estimator estimator(d_plan.format, d_plan.total, d_plan.rx);
    d_view.show(estimator, signal.start.position, signal.blocks);
    if (is_whole)
        offer_gap_dc(estimator, seen);
    dc_iq_estimator first_guess = estimator;
    first_guess.update(0);
    signal.corrections = first_guess.corrections();

    d_view.render(signal);
    seen.guard.correlation_len = d_view.correlation_len(0, signal.blocks);
    guard_profile& fold = d_view.fold(0, signal.blocks);
    const double significance = fold.significance() / seen.guard.correlation_len;
    if (!is_proven(seen, significance))
        return {};
    const int reading_blocks =
        std::clamp(static_cast<int>(signal.blocks * reading_significance / significance),
                   group_blocks, d_plan.window);

    centre(seen, fold, d_plan.guard / 4.0);
    const double centred = signal.start.position;
    offset_verdict verdict = find_offsets(seen, reading_blocks);
    if (std::string wrong = is_whole ? d_period.mismatch(seen) : ""; !wrong.empty())
        verdict.band_mismatch = std::move(wrong);
    offer_guard_dc(estimator, seen);
    estimator.update(std::abs(signal.start.frequency) * signal.blocks * d_plan.total);
    signal.corrections = estimator.corrections();

    const double drift = signal.start.sco * static_cast<double>(d_plan.samples(signal.blocks));
    const bool is_settled = is_whole && seen.ends_in_silence && !d_plan.is_narrow() &&
                            std::abs(drift) < negligible_drift * d_plan.guard;
    const timing_start timing =
        is_settled ? revise_short(seen, centred) : revise_long(seen, reading_blocks);
    if (signal.blocks < min_run_blocks)
        return {};
    return lock_start{seen, verdict, timing, estimator};
}

// A short burst's guard is known already, and needs no resampling to find its edges.
timing_start acquisition::revise_short(burst& seen, double centred)
{
    alignment& start = seen.signal.start;
    const double sco = std::exchange(start.sco, 0);
    start.position = centred;
    if (d_plan.is_cp)
        seen.guard.cfo = std::remainder(seen.guard.cfo - start.frequency * d_plan.body, 1);
    d_edges.revise(seen);
    start.sco = sco;
    // The floor, from which the SNR is read, must be that of resampled blocks.
    if (std::abs(sco) * d_plan.body > negligible_lag && seen.signal.blocks >= min_run_blocks) {
        const int blocks = std::min(seen.signal.blocks, 2 * min_run_blocks);
        d_view.render(seen.signal.corrections, start, blocks);
        seen.guard = d_view.fold(0, blocks).fit(seen.guard.correlation_len);
    }
    return {sco, seen.signal.sco_variance, seen.guard.centre, 0, group_blocks};
}

timing_start acquisition::revise_long(burst& seen, int reading_blocks)
{
    const segment& signal = seen.signal;
    d_view.render(signal);
    centre(seen, d_view.fold(0, signal.blocks), 0);
    const timing_trend held(d_plan, d_view, reading_blocks, seen.guard.correlation_len);
    d_edges.revise(seen);
    return {signal.start.sco, signal.sco_variance + held.fading_variance, held.centre,
            held.centre_variance, reading_blocks};
}

} // namespace gr::blindchan::sync
