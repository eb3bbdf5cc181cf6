// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/receiver/block_receiver.h"

#include "kernels/core/require.h"
#include "kernels/equalizer/window_survey.h"
#include "kernels/receiver/equalizer_checks.h"

#include <algorithm>
#include <utility>

namespace gr::blindchan {
namespace {

using event = receiver_event;

// An impulse or a preamble should not cost a window's wait. Wi-Fi n's has nine blocks.
constexpr std::size_t most_coasting_blocks = 12;
// The fewest blocks from which a channel can be acquired.
constexpr std::size_t least_new_signal = 4;
// Held over after a failure, since the signal may have begun only just before the estimate.
constexpr std::size_t carried_blocks = 64;
// An OFDM lock is searched afresh now and then, ever more rarely, in case part of the band slipped.
constexpr std::size_t verified_blocks = 64;
constexpr std::uint64_t first_check = 1024;
constexpr std::uint64_t rarest_check = 65536;
// After so many failures in a row, acquisition skips windows: twice as many each time, up to 63.
constexpr int unthrottled_failures = 3;
constexpr int most_doublings = 6;
// A track must fit this many blocks, or most of those that there are, to confirm an acquisition.
constexpr std::size_t confirming_blocks = 16;

constexpr const char* no_blocks =
    "no channel estimate yet; give it more blocks, through a channel estimator";
constexpr const char* lost_lock =
    "the symbols stopped fitting the constellation; check the level and the SNR";
constexpr const char* silence = "the blocks are silent; check the source and its gain";
constexpr const char* not_finite = "the blocks hold NaN, Inf or huge values; check the source";
constexpr const char* no_estimate =
    "no channel estimate came; put a channel estimator before the equalizer, give it more blocks, "
    "or let it refine from any start";
constexpr const char* no_pilot =
    "no estimate came with the pilot block; start the stream with it, through a channel estimator";

// One that can start from the constellation does without the estimate of a very long window.
std::size_t most_held(const block_format& format, int rx, const equalizer_settings& settings)
{
    const long samples = settings.refine && settings.tx == 1 && !settings.starts_from_estimate
                             ? 1L << 23
                             : limits::held_samples;
    return std::max(64L, samples / (static_cast<long>(rx) * format.total_len()));
}

// Another core has just written the samples, and the order in which an FFT reads them hides that
// they are a stream. So those some way ahead are asked for early. Unless it is inlined, GCC drops
// it.
[[gnu::always_inline]] inline void prefetch_ahead(const antenna_samples& samples,
                                                  std::size_t first,
                                                  std::size_t count,
                                                  std::size_t end)
{
    constexpr std::size_t ahead = 256;
    constexpr std::size_t per_line = 64 / sizeof(gr_complex);
    const std::size_t last = std::min(first + ahead + std::min(count, ahead), end);
    for (const gr_complex* row : samples)
        for (std::size_t sample = first + ahead; sample < last; sample += per_line)
            __builtin_prefetch(row + sample);
}

} // namespace

block_receiver::block_receiver(const block_format& format,
                               int rx,
                               const equalizer_settings& settings,
                               estimator::sptr method)
    : d_format(format),
      d_rx(check_equalizer(format, rx, settings, method.get())),
      d_settings(settings),
      d_follows(settings.refine && settings.track),
      d_most_held(most_held(format, rx, settings)),
      d_tracker(format, rx, d_settings),
      d_held(format, rx),
      d_output(format, settings.tx),
      d_failure(no_blocks),
      d_history(format, rx)
{
    if (method)
        d_estimator.emplace(std::move(method), settings);
    if (settings.tx > 1 && !settings.known)
        d_mimo.emplace(format, rx, d_settings);
}

void block_receiver::begin_burst()
{
    // Differential symbols need no common phase, so a frame may go on from the one before.
    const bool resumes = d_format.is_differential() && d_format.is_ofdm() && d_follows &&
                         d_settings.tx == 1 && !d_settings.causal && !d_settings.known &&
                         !d_settings.starts_from_estimate && d_failure.empty() && d_last_track;
    fire(resumes ? event::timing_resumed : event::timing_found);
    // A signal that has long failed is given a first window, and no fresh patience.
    const int failures = d_progress.failures;
    d_progress = {};
    d_progress.failures = failures > unthrottled_failures ? failures : 0;

    d_progress.until_check = d_progress.check_interval = first_check;
    d_doubtful_subcarriers.clear();
    d_output.begin_burst();
    d_history.keep_last(0);
    d_failure = no_blocks;
    if (d_estimator)
        d_estimator->reset();
    if (resumes) {
        d_last_track->vouched_blocks = 0;
        d_tracker.start(*d_last_track);
        d_progress.origin = "previous";
    }
    if (!d_settings.known)
        return;
    d_tracker.start(track_of(d_format, *d_settings.known));
    d_failure.clear();
    d_progress.origin = "known";
    fire(event::channel_found);
}

void block_receiver::push(const antenna_samples& samples, std::size_t blocks, listener& output)
{
    if (blocks > 0 && d_state == receiver_state::searching)
        begin_burst();
    const std::size_t length = d_format.total_len();
    const double step = d_format.phase_step() * pi / 180;
    for (std::size_t block = 0; block < blocks; ++block) {
        if (step == 0) {
            prefetch_ahead(samples, block * length, length, blocks * length);
            take(samples, block, output);
            continue;
        }
        // Without its phase step, every block is on the plain constellation.
        d_derotated.resize(d_rx * length);
        antenna_samples rows;
        for (int antenna = 0; antenna < d_rx; ++antenna) {
            rows.push_back(&d_derotated[antenna * length]);
            scale(&d_derotated[antenna * length], samples[antenna] + block * length,
                  phasor(-step * static_cast<double>(d_progress.blocks)), length);
        }
        take(rows, 0, output);
    }
    d_output.flush(output);
}

void block_receiver::take(const antenna_samples& samples, std::size_t block, listener& output)
{
    ++d_progress.blocks;
    ++d_taken;
    if (d_remembered > 0) {
        if (d_history.size() >= 3 * d_remembered)
            d_history.keep_last(d_remembered);
        d_history.append(samples, block, 1);
    }
    if (d_state == receiver_state::tracking && pass(samples, block, output))
        return;
    if (d_settings.causal)
        pass_and_hold(samples, block, output);
    else
        hold(samples, block, output);
}

// False if the block is to be held instead.
bool block_receiver::pass(const antenna_samples& samples, std::size_t block, listener& output)
{
    const block_fit fit = d_tracker.examine(samples, block);
    if (!d_settings.known && (fit != block_fit::good || !d_tracker.is_locked())) {
        fire(event::block_misfits);
        return false;
    }
    const bool is_checked = d_format.is_ofdm() && !d_format.is_differential() &&
                            !d_settings.known && !d_settings.causal && !d_mimo &&
                            !d_settings.starts_from_estimate;
    if (is_checked && d_tracker.state().vouched_blocks == 0 && --d_progress.until_check == 0) {
        d_progress.until_check = d_progress.check_interval =
            std::min(4 * d_progress.check_interval, rarest_check);
        fire(event::check_due);
        return false;
    }
    emit(fit, samples, block, output);
    return true;
}

void block_receiver::emit(block_fit fit,
                          const antenna_samples& samples,
                          std::size_t block,
                          listener& output)
{
    const bool is_data = fit != block_fit::misfit && d_tracker.is_trusted() && d_refusal.empty();
    gr_complex* symbols =
        d_output.next(d_tracker.state().format, is_data, d_tracker.noise(), output);
    d_tracker.accept(symbols, d_output.stride(), samples, block);
    ++d_progress.released;
}

void block_receiver::pass_and_hold(const antenna_samples& samples,
                                   std::size_t block,
                                   listener& output)
{
    constexpr std::size_t kept_blocks = 256;
    if (d_state == receiver_state::coasting)
        fire(event::channel_missed);
    const std::size_t window = d_estimator ? d_estimator->window() : kept_blocks;
    if (d_held.size() == 2 * window)
        d_held.keep_last(window);
    d_held.append(samples, block, 1);
    if (d_tracker.is_running())
        emit(d_tracker.examine(samples, block), samples, block, output);
    else
        std::fill_n(d_output.next(d_format, false, nullptr, output), d_format.data_len(), 0);
    if (d_estimator && d_held.size() % window == 0)
        resolve_alone(false, output);
}

void block_receiver::hold(const antenna_samples& samples, std::size_t block, listener& output)
{
    d_held.append(samples, block, 1);
    const std::size_t held = d_held.size();
    if (d_state == receiver_state::coasting)
        coast(output);
    else if (d_state == receiver_state::verifying && held == verified_blocks)
        resolve(nullptr, true, false, output);
    else if (d_state != receiver_state::verifying && held >= window())
        resolve_alone(held >= d_most_held, output);
}

// The track goes on over the held blocks, and they come out if it fits as well as before.
void block_receiver::coast(listener& output)
{
    if (!d_coast)
        d_coast.emplace(d_tracker.state(),
                        decoded_blocks(d_format, d_settings.tx, most_coasting_blocks));
    auto& [before, decoded] = *d_coast;
    const std::size_t held = d_held.size();
    if (d_format.is_differential() && d_format.is_ofdm())
        d_tracker.find_delay(d_held.samples(), held - 1);
    decoded.forward(d_tracker, d_held.samples(), held - 1, held);
    if (decoded.good_end() == held && d_tracker.is_locked() &&
        d_tracker.state().error() < 2 * before.error() + 1e-4F) {
        release(decoded, held, output);
        d_coast.reset();
        d_failure.clear();
        fire(event::channel_found);
    } else if (held == most_coasting_blocks) {
        stop_coasting();
    }
}

void block_receiver::stop_coasting()
{
    if (!d_coast)
        return;
    d_tracker.start(std::move(d_coast->first));
    d_coast.reset();
    fire(event::channel_missed);
}

void block_receiver::apply(const channel_estimate& estimate, listener& output)
{
    if (d_settings.known)
        return;
    check_channel("the estimate is", estimate, d_rx, d_settings.tx);
    stop_coasting();
    if (d_state == receiver_state::acquiring || d_state == receiver_state::reacquiring)
        resolve(&estimate, true, false, output);
    d_output.flush(output);
}

void block_receiver::finish(listener& output)
{
    if (d_state != receiver_state::searching && !d_settings.causal) {
        // A few blocks at the end that fit nothing are no signal of their own.
        const bool is_tail = d_coast.has_value() && d_held.size() < least_new_signal;
        stop_coasting();
        if (is_tail)
            release_by_track(output);
        else
            resolve_alone(true, output);
    }
    d_output.flush(output);
    if (d_tracker.is_running()) {
        d_failure = status().failure;
        d_last_snr_db = snr_db_of(d_tracker.state());
        if (!d_last_track || !d_last_track->is_trusted || d_tracker.state().is_trusted)
            d_last_track = d_tracker.state();
    }
    d_failure = d_refusal.empty() ? d_failure : std::exchange(d_refusal, "");
    d_tracker.stop();
    d_held.keep_last(0);
    fire(event::timing_lost);
}

std::size_t block_receiver::untried_blocks() const
{
    const bool is_untried = d_state == receiver_state::acquiring && d_progress.released == 0 &&
                            !d_settings.causal && !d_tracker.is_running();
    return is_untried ? d_held.size() : 0;
}

void block_receiver::skip(std::string failure, listener& output)
{
    resolve(nullptr, false, true, output);
    d_failure = std::move(failure);
}

bool block_receiver::is_throttled() const
{
    return d_settings.throttle && d_estimator && d_follows &&
           d_progress.failures >= unthrottled_failures;
}

bool block_receiver::skips_window()
{
    const int doublings = std::min(d_progress.failures - unthrottled_failures + 1, most_doublings);
    // A level 3 dB away, or a track that has come to fit, is a new signal.
    const float level = d_held.mean_level();
    const float error = d_tracker.is_running() ? d_tracker.state().error() : 0;
    const bool is_new = level > 2 * d_progress.tried_level || 2 * level < d_progress.tried_level ||
                        error < 0.7F * d_progress.failed_error;
    if (is_throttled() && !is_new && ++d_progress.skipped < 1 << doublings)
        return true;
    d_progress.skipped = 0;
    d_progress.tried_level = level;
    return false;
}

void block_receiver::resolve_alone(bool frees_all, listener& output)
{
    if (d_held.size() == 0)
        return;
    if (d_estimator && skips_window())
        return resolve(nullptr, false, true, output);
    const auto estimate = d_estimator ? (*d_estimator)(d_held) : std::nullopt;
    resolve(estimate ? &*estimate : nullptr, true, frees_all, output);
}

void block_receiver::resolve(const channel_estimate* estimate,
                             bool may_acquire,
                             bool frees_all,
                             listener& output)
{
    const std::size_t held = d_held.size();
    // While more are coming, a few blocks are not worth the risk of a poor lock.
    if (held == 0 || (held < confirming_blocks * 2 && d_follows && !frees_all &&
                      !d_settings.causal && d_state == receiver_state::reacquiring))
        return;
    std::optional<track> before;
    decoded_blocks old(d_format, d_settings.tx, held);
    if (d_tracker.is_running()) {
        before = d_tracker.state();
        d_tracker.rest(!may_acquire && !d_tracker.is_trusted());
        if (!d_settings.causal)
            old.forward(d_tracker, d_held.samples(), 0, held);
        d_tracker.rest(false);
    }
    const bool still_follows = d_follows && d_tracker.is_locked();

    std::optional<acquisition> found;
    const bool is_search = d_estimator && d_estimator->is_constellation_search();
    if (may_acquire && !(still_follows && (d_settings.causal || d_mimo)))
        found = d_mimo ? (*d_mimo)(d_held, d_progress.released == 0,
                                   {estimate, before ? &*before : nullptr})
                       : acquire(d_format, d_settings, d_held,
                                 {estimate, before ? &d_tracker.state() : nullptr,
                                  is_search ? "finite_alphabet" : "constellation"});

    if (found && (found->failure.empty() || !still_follows))
        return adopt(*found, before, old, frees_all || d_settings.causal || !d_follows || d_mimo,
                     output);
    // Without a new estimate, a channel that is not followed is as good as it was.
    if (d_tracker.is_locked())
        d_failure.clear();
    else if (may_acquire)
        d_failure = d_held.strong_run().count == 0
                        ? (d_held.mean_level() < 1e15F ? silence : not_finite)
                    : before ? lost_lock
                    : d_mimo ? no_pilot
                             : no_estimate;
    fire(still_follows ? event::channel_found : event::channel_missed);
    release(old, held, output);
}

void block_receiver::adopt(const acquisition& found,
                           const std::optional<track>& before,
                           const decoded_blocks& old,
                           bool frees_all,
                           listener& output)
{
    const std::size_t held = d_held.size();
    const antenna_samples samples = d_held.samples();
    decoded_blocks decoded(d_format, d_settings.tx, held);
    decoded.around(d_tracker, samples, found, 0, held);
    const auto most = static_cast<std::size_t>(std::ceil(least_data_share * held));
    const bool is_locked =
        found.failure.empty() &&
        decoded.data_before(held) >= (d_follows ? std::min(most, confirming_blocks) : most);

    // Blocks after a late change of the channel wait for the next estimate. A few do not: they may
    // be the next packet's header.
    const std::size_t good_end = decoded.good_end();
    const std::size_t wanted = !is_locked ? held - std::min(held / 4, carried_blocks)
                                          : std::max(good_end, found.block + 1);
    const std::size_t end = frees_all ? held : wanted;
    if (end < held)
        decoded.seek(d_tracker, samples, found, end);
    const bool is_continued = continue_phase(decoded, found, before, old);
    if (before && d_follows && !d_settings.causal)
        decoded.take_start_of(old, 2 * blind_error(found.start.format));

    d_failure = is_locked || !found.failure.empty() ? found.failure : lost_lock;
    d_progress.failures = is_locked ? 0 : d_progress.failures + 1;
    d_progress.failed_error = is_locked ? 0 : d_tracker.state().error();
    d_doubtful_subcarriers = found.doubtful_subcarriers;
    if (is_locked) {
        const bool is_linked = is_continued && (!before || before->is_trusted || !found.may_rotate);
        const bool is_break = !is_linked && !d_progress.origin.empty();
        d_progress.reacquisitions += is_break ? 1 : 0;
        d_reacquisitions += is_break ? 1 : 0;
        note(found);
    }
    // A change within the window hides in its error, and the track may follow it wrongly.
    const float least = std::min(d_tracker.state().error(), before ? before->error() : INFINITY);
    if (decoded.worsens_after(found.block) || found.start.error() > 1.5F * least + 1e-3F)
        d_progress.until_check = std::min<std::uint64_t>(d_progress.until_check, verified_blocks);
    release(decoded, end, output);

    fire(is_locked && d_follows ? event::channel_found : event::channel_missed);
    if (d_state == receiver_state::tracking && end < held)
        take_held_again(output);
}

// They enter a tracking receiver one by one, as if they had only now come.
void block_receiver::take_held_again(listener& output)
{
    const held_blocks rest = std::exchange(d_held, held_blocks(d_format, d_rx));
    const antenna_samples samples = rest.samples();
    for (std::size_t block = 0; block < rest.size(); ++block)
        if (d_state != receiver_state::tracking || !pass(samples, block, output))
            hold(samples, block, output);
}

// Rotates a new track to agree with the pilot block or the old track. False if nothing links them.
bool block_receiver::continue_phase(decoded_blocks& decoded,
                                    const acquisition& found,
                                    const std::optional<track>& before,
                                    const decoded_blocks& old)
{
    const bool has_pilot = d_progress.released == 0 && !d_settings.pilot_block.empty();
    if (!has_pilot && !(before && found.may_rotate))
        return !found.may_rotate;
    const std::size_t length = d_format.data_len();
    track rotated = d_tracker.state();
    bool is_linked = true;
    for (int stream = 0; stream < d_settings.tx; ++stream) {
        const gr_complex agreement = has_pilot ? correlate(&d_settings.pilot_block[stream * length],
                                                           decoded.symbols(stream), length)
                                               : decoded.agreement(old, stream);
        is_linked &= agreement != gr_complex(0);
        const gr_complex rotation = agreement != gr_complex(0) || !before
                                        ? nearest_symmetry(rotated.format, agreement)
                                        : rotation_between(rotated.format, rotated.streams[stream],
                                                           before->streams[stream]);
        decoded.rotate(stream, rotation);
        rotated.streams[stream].rotate_output(rotation);
    }
    d_tracker.start(std::move(rotated));
    return is_linked;
}

void block_receiver::note(const acquisition& found)
{
    if (d_state != receiver_state::verifying || found.origin != "previous")
        d_progress.origin = found.origin;
    std::vector<int> all;
    std::set_union(d_doubtful_subcarriers.begin(), d_doubtful_subcarriers.end(),
                   d_progress.doubtful_subcarriers.begin(), d_progress.doubtful_subcarriers.end(),
                   std::back_inserter(all));
    d_progress.doubtful_subcarriers = std::move(all);
}

void block_receiver::release(const decoded_blocks& decoded, std::size_t end, listener& output)
{
    d_held.keep_last(d_held.size() - end);
    if (d_settings.causal)
        return;
    const block_format& format = d_tracker.is_running() ? d_tracker.state().format : d_format;
    for (std::size_t block = 0; block < end; ++block) {
        const decoded_blocks::outcome& outcome = decoded.outcome_of(block);
        gr_complex* symbols =
            d_output.next(format, outcome.is_data && d_refusal.empty(), outcome.noise, output);
        for (int stream = 0; stream < d_settings.tx; ++stream)
            std::copy_n(decoded.symbols(stream, block), d_format.data_len(),
                        symbols + stream * d_output.stride());
    }
    d_progress.released += end;
}

void block_receiver::release_by_track(listener& output)
{
    decoded_blocks decoded(d_format, d_settings.tx, d_held.size());
    decoded.forward(d_tracker, d_held.samples(), 0, d_held.size());
    release(decoded, d_held.size(), output);
}

void block_receiver::set_zero_forcing(bool zero_forcing)
{
    d_settings.zero_forcing = zero_forcing;
    if (d_tracker.is_running())
        d_tracker.start(d_tracker.state());
}

bool block_receiver::is_locked() const
{
    return d_refusal.empty() && d_failure.empty() &&
           (!d_tracker.is_running() ||
            (d_tracker.is_locked() &&
             (d_state != receiver_state::reacquiring || d_settings.causal)));
}

equalizer_status block_receiver::status() const
{
    equalizer_status status;
    status.locked = is_locked();
    if (!status.locked)
        status.failure = !d_refusal.empty() ? d_refusal : d_failure.empty() ? lost_lock : d_failure;
    status.snr_db = d_tracker.is_running() ? snr_db_of(d_tracker.state()) : d_last_snr_db;
    status.snr_db = std::isfinite(status.snr_db) ? status.snr_db : 0;
    status.state = name_of(d_state);
    status.start = d_progress.origin;
    status.doubtful_subcarriers = d_doubtful_subcarriers;
    status.throttled = is_throttled();
    status.reacquisitions = d_reacquisitions;
    d_output.describe(status);
    return status;
}

burst_status block_receiver::burst() const
{
    const equalizer_status now = status();
    burst_status burst;
    d_output.describe(burst);
    burst.locked =
        burst.data_blocks > 0 && static_cast<double>(burst.data_blocks) >=
                                     least_data_share * static_cast<double>(burst.blocks);
    if (!burst.locked)
        burst.failure =
            !now.locked && burst.data_blocks == 0
                ? now.failure
                : concatenate(
                      "only ", burst.data_blocks, " of ", burst.blocks,
                      " blocks fit the constellation; check the format, the level and the SNR");
    burst.start = now.start;
    burst.snr_db = now.snr_db;
    burst.doubtful_subcarriers =
        burst.data_blocks > 0 ? d_progress.doubtful_subcarriers : d_doubtful_subcarriers;
    burst.reacquisitions = d_progress.reacquisitions;
    return burst;
}

std::optional<channel_estimate> block_receiver::channel() const
{
    if (d_settings.known)
        return d_settings.known;
    if (d_tracker.is_running() && (d_tracker.state().is_trusted || !d_last_track))
        return estimate_of(d_tracker.state());
    return d_last_track ? std::optional(estimate_of(*d_last_track)) : std::nullopt;
}

} // namespace gr::blindchan
