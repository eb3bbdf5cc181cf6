// SPDX-License-Identifier: GPL-3.0-or-later
// One transmitter: which blocks pass straight through, which are held, and what frees them.
#include "kernels/equalizer/engine.h"
#include "kernels/equalizer/replay.h"

#include <utility>

namespace gr::blindchan {
namespace {

constexpr std::size_t batch_blocks = 32;
constexpr std::uint64_t blocks_per_noise_report = 128;
// After this many, the old track gets a second chance: an impulse should not cost a window's wait.
constexpr std::size_t brief_hold = 8;
// Held over after a failure, since the signal may have begun only just before the estimate.
constexpr std::size_t carried_blocks = 64;
constexpr std::size_t own_window = 256;
// An OFDM lock is searched afresh now and then, ever more rarely, in case part of the band is
// turned.
constexpr std::size_t audit_blocks = 64;
constexpr std::uint64_t first_audit = 1024;
constexpr std::uint64_t rarest_audit = 65536;

class single_engine : public block_receiver {
public:
    single_engine(const block_format& waveform,
                  int antennas,
                  const equalizer_settings& chosen,
                  estimator::sptr method)
        : block_receiver(waveform, antennas, chosen),
          d_method(std::move(method)),
          d_follows(settings.refine && settings.track),
          d_tracker(format, rx, settings),
          d_held(format, rx),
          d_batch(batch_blocks * format.data_len())
    {
        if (settings.known)
            begin_passing(track_of(format, *settings.known));
    }

    void push(const antenna_samples& samples, std::size_t blocks, listener& output) override
    {
        for (std::size_t block = 0; block < blocks; ++block) {
            if (d_is_passing && pass(samples, block, output))
                continue;
            if (settings.causal)
                pass_and_remember(samples, block, output);
            else
                hold(samples, block, output);
        }
        flush(output);
    }

    void apply(const channel_estimate& estimate, listener& output) override
    {
        if (!d_is_passing && !d_is_auditing)
            resolve(&estimate, false, output);
    }

    void finish(listener& output) override
    {
        if (settings.known)
            return;
        if (!settings.causal)
            resolve_alone(true, output);
        if (d_tracker.is_running())
            d_last_channel = channel();
        d_tracker.stop();
        d_held.keep_last(0);
        d_is_passing = d_is_auditing = false;
        d_pilot_is_held = true;
        d_audit_interval = first_audit;
    }

    void on_new_settings() override
    {
        if (d_tracker.is_running())
            d_tracker.set_channel();
    }

    std::optional<channel_estimate> channel() const override
    {
        return d_tracker.is_running() ? estimate_of(format, d_tracker.state()) : d_last_channel;
    }

private:
    void begin_passing(track state)
    {
        d_tracker.start(std::move(state));
        d_is_passing = true;
    }

    // False if the block is to be held instead.
    bool pass(const antenna_samples& samples, std::size_t block, listener& output)
    {
        const verdict kind = d_tracker.examine(samples, block);
        if (!settings.known) {
            const bool is_fine = kind == verdict::good && d_tracker.is_locked();
            d_is_auditing =
                is_fine && format.is_ofdm() && !settings.causal && ++d_passed > d_audit_interval;
            if (!is_fine || d_is_auditing) {
                flush(output);
                return d_is_passing = false;
            }
        }
        emit_examined(kind, samples, block, output);
        return true;
    }

    void
    emit_examined(verdict kind, const antenna_samples& samples, std::size_t block, listener& output)
    {
        if (d_since_noise++ % blocks_per_noise_report == 0) {
            flush(output);
            output.on_noise(d_tracker.variances());
        }
        status.locked_blocks += kind != verdict::bad && d_tracker.is_trusted() ? 1 : 0;
        d_tracker.accept(next_in_batch(output), samples, block);
    }

    gr_complex* next_in_batch(listener& output)
    {
        if (d_batched == batch_blocks)
            flush(output);
        return &d_batch[d_batched++ * format.data_len()];
    }

    void flush(listener& output)
    {
        if (d_batched > 0 && d_tracker.is_running())
            report_track();
        deliver({d_batch.data()}, std::exchange(d_batched, 0), output);
    }

    void report_track()
    {
        const track& state = d_tracker.state();
        if (state.is_trusted && d_tracker.is_locked() != status.locked)
            report(d_tracker.is_locked() ? "" : lost_lock);
        if (d_since_noise % blocks_per_noise_report <= batch_blocks)
            status.snr_db = snr_db_of(format, state.channel.state);
    }

    void pass_and_remember(const antenna_samples& samples, std::size_t block, listener& output)
    {
        if (d_held.size() == 2 * own_window)
            d_held.keep_last(own_window);
        d_held.append(samples, block, 1);
        if (d_tracker.is_running())
            emit_examined(d_tracker.examine(samples, block), samples, block, output);
        else
            std::fill_n(next_in_batch(output), format.data_len(), 0);
        if (d_method && d_held.size() % own_window == 0) {
            flush(output);
            resolve_alone(false, output);
        }
    }

    void hold(const antenna_samples& samples, std::size_t block, listener& output)
    {
        d_held.append(samples, block, 1);
        const std::size_t held = d_held.size();
        if (d_is_auditing && held == audit_blocks) {
            d_audit_interval = std::min(4 * d_audit_interval, rarest_audit);
            resolve(nullptr, false, output);
        } else if (!d_is_auditing && held == brief_hold && d_follows && d_tracker.is_locked()) {
            try_to_resume(output);
        } else if (held >= (d_method ? std::min<std::size_t>(settings.window.value_or(own_window),
                                                             most_held())
                                     : most_held())) {
            resolve_alone(held >= most_held(), output);
        }
    }

    void try_to_resume(listener& output)
    {
        track before = d_tracker.state();
        replay decoded(format, brief_hold);
        decoded.forward(d_tracker, d_held.samples(), 0, brief_hold);
        if (decoded.good_end() == brief_hold &&
            decoded.locked_before(brief_hold) > brief_hold / 2 &&
            d_tracker.state().error < 2 * before.error + 1e-4F && d_tracker.is_locked()) {
            release(decoded, brief_hold, output);
            d_is_passing = true;
        } else {
            d_tracker.start(std::move(before));
        }
    }

    void resolve_alone(bool frees_all, listener& output)
    {
        const auto estimate = d_method ? try_estimator(*d_method, d_held) : std::nullopt;
        resolve(estimate ? &*estimate : nullptr, frees_all, output);
    }

    void resolve(const channel_estimate* estimate, bool frees_all, listener& output)
    {
        const std::size_t held = d_held.size();
        d_is_auditing = false;
        d_passed = 0;
        if (held == 0)
            return;
        const antenna_samples samples = d_held.samples();
        std::optional<track> before;
        replay old(format, held);
        if (d_tracker.is_running()) {
            before = d_tracker.state();
            if (!settings.causal)
                old.forward(d_tracker, samples, 0, held);
        }
        const bool still_follows = d_follows && d_tracker.is_locked();
        std::optional<acquisition> found =
            acquire(format, settings, d_held, estimate,
                    before ? &d_tracker.state().channel.state : nullptr);
        if (still_follows && (settings.causal || !found || !found->failure.empty())) {
            report("");
            d_is_passing = true;
            return release(old, held, output);
        }
        if (!found) {
            report(d_held.strong_stretch().count == 0 ? silence : no_estimate);
            return release(old, held, output);
        }
        adopt(*found, before, old, frees_all || settings.causal || !d_follows, output);
    }

    void adopt(acquisition& found,
               const std::optional<track>& before,
               const replay& old,
               bool frees_all,
               listener& output)
    {
        const std::size_t held = d_held.size();
        const antenna_samples samples = d_held.samples();
        replay decoded(format, held);
        decoded.around(d_tracker, samples, found, held);
        const bool is_locked =
            found.failure.empty() && (d_follows || 2 * decoded.locked_before(held) > held);
        // Blocks after a late change of the channel wait for the next estimate.
        const std::size_t wanted =
            is_locked ? decoded.good_end() : held - std::min(held, carried_blocks);
        const std::size_t end = frees_all ? held : std::max(wanted, is_locked ? found.block : 0);
        if (end < held) {
            d_tracker.start(found.start);
            decoded.forward(d_tracker, samples, found.block, std::max(end, found.block));
        }
        const bool has_pilot = d_pilot_is_held && !settings.pilot_block.empty();
        if (has_pilot || (before && found.may_turn)) {
            const gr_complex turn =
                has_pilot
                    ? nearest_symmetry(format, correlate(settings.pilot_block.data(),
                                                         decoded.symbols(), format.data_len()))
                : settings.causal ? turn_between(format, d_tracker.state(), *before)
                                  : decoded.turn_toward(old);
            decoded.turn(turn);
            track turned = d_tracker.state();
            turned.turn_output(turn);
            d_tracker.start(std::move(turned));
        }
        if (before && d_follows && !settings.causal)
            decoded.take_start_of(old);
        report(is_locked || !found.failure.empty() ? found.failure : lost_lock);
        status.start = status.locked ? found.origin : "";
        status.snr_db = snr_db_of(format, found.start.channel.state);
        d_is_passing = is_locked && d_follows && end == held;
        // A change within the stretch hides in its error, and the track may follow it wrongly.
        const float least = std::min(d_tracker.state().error, before ? before->error : INFINITY);
        if (decoded.worsens_after(found.block) || found.start.error > 1.5F * least + 1e-3F)
            d_passed = d_audit_interval - audit_blocks;
        release(decoded, end, output);
    }

    void release(const replay& decoded, std::size_t end, listener& output)
    {
        d_held.keep_last(d_held.size() - end);
        d_since_noise = 0;
        d_pilot_is_held = d_pilot_is_held && end == 0;
        if (settings.causal || end == 0)
            return;
        if (d_tracker.is_running())
            output.on_noise(d_tracker.variances());
        status.locked_blocks += decoded.locked_before(end);
        deliver({decoded.symbols()}, end, output);
    }

    static constexpr const char* lost_lock =
        "the symbols stopped fitting the constellation; check the level and the SNR";
    static constexpr const char* silence =
        "the blocks are silent or hold NaN or Inf; check the source";
    static constexpr const char* no_estimate =
        "no channel estimate came; put a channel estimator before the equalizer, or let it refine";

    estimator::sptr d_method;
    bool d_follows;
    tracker d_tracker;
    held_blocks d_held; // in causal mode, blocks that have come out already
    std::optional<channel_estimate> d_last_channel;
    bool d_is_passing = false;
    bool d_is_auditing = false;
    bool d_pilot_is_held = true;
    std::uint64_t d_passed = 0;
    std::uint64_t d_audit_interval = first_audit;
    complex_vector d_batch;
    std::size_t d_batched = 0;
    std::uint64_t d_since_noise = 0;
};

} // namespace

std::unique_ptr<block_receiver> make_single_engine(const block_format& format,
                                                   int rx,
                                                   const equalizer_settings& settings,
                                                   estimator::sptr method)
{
    return std::make_unique<single_engine>(format, rx, settings, std::move(method));
}

} // namespace gr::blindchan
