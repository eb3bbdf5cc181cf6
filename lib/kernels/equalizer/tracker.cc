// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/tracker.h"

#include "kernels/core/delay_profile.h"

#include <cmath>
#include <numeric>

namespace gr::blindchan {
namespace {

// Blocks per update of the channel. Fewer would follow faster fading, at more cost and noise.
constexpr int update_blocks = 16;
constexpr int updates_per_review = 8;
// Above this share of blind_error() a lock ends.
constexpr float unlock_share = 0.75F;

// A BPSK header among QPSK blocks fits two of the points, at a gain that is not the channel's.
bool lie_on_a_line(const block_format& format, const complex_vector& decisions)
{
    if (format.constellation().symmetry() < 4 || format.data_len() < 16 ||
        2 * format.real_positions().size() > format.data_slots().size())
        return false;
    gr_complex squares = 0;
    float power = 0;
    for (const int slot : format.data_slots()) {
        squares += decisions[slot] * decisions[slot];
        power += std::norm(decisions[slot]);
    }
    return std::abs(squares) > 0.75F * power;
}

} // namespace

tracker::tracker(const block_format& format, int rx, const equalizer_settings& settings)
    : d_format(format),
      d_settings(settings),
      d_follows_gain(settings.track && !settings.known),
      d_follows_channel(d_follows_gain && settings.refine),
      // On single carrier a small delay is no ramp, since the band's edges overlap.
      d_follows_delay(d_follows_channel && format.is_ofdm()),
      d_turns(std::max(1, format.constellation().symmetry() / format.symmetry())),
      d_blind_error(blind_error(format)),
      d_transform(format, rx),
      d_detector(format, rx),
      d_learner(format),
      d_writer(format),
      d_spectrum(rx * d_format.block_len()),
      d_slots(d_format.block_len()),
      d_ramp(d_format.block_len()),
      d_ramp_step(d_format.block_len())
{
    if (d_follows_gain && !format.is_ofdm() && format.block_len() >= 8 * phase_smoother::shapes)
        d_smoother.emplace(format.block_len());
}

void tracker::start(track state)
{
    d_track = std::move(state);
    set_channel();
    set_ramps();
}

bool tracker::is_trusted() const
{
    return is_running() && state().is_trusted && state().error < unlock_share * d_blind_error;
}

void tracker::set_channel()
{
    const channel_state& channel = state().channel.state;
    d_detector.set_channel(channel);
    if (!d_settings.equal_gain && (!d_settings.zero_forcing || d_format.is_ofdm()))
        d_output_combiner.reset();
    else if (!d_output_combiner)
        d_output_combiner.emplace(d_format);
    if (d_output_combiner)
        d_output_combiner->set_channel(channel, d_settings.equal_gain, d_settings.zero_forcing);
    d_writer.set_variance(
        (d_output_combiner ? *d_output_combiner : d_detector.weights()).variance(),
        d_settings.zero_forcing);
}

void tracker::set_ramps()
{
    if (!d_follows_delay)
        return;
    delay_ramp(d_ramp.data(), d_format.block_len(),
               -now().delay - now().delay_rate * now().since_update);
    delay_ramp(d_ramp_step.data(), d_format.block_len(), -now().delay_rate);
}

void tracker::reverse()
{
    now().delay += 2 * now().delay_rate * now().since_update;
    now().delay_rate = -now().delay_rate;
    now().loop.reverse();
    set_ramps();
    advance();
}

verdict tracker::examine(const antenna_samples& samples, std::size_t block)
{
    const std::size_t bins = d_slots.size();
    d_transform(d_spectrum.data(), samples, block, now().channel.state.window);
    for (std::size_t start = 0; d_follows_delay && start < d_spectrum.size(); start += bins)
        multiply(&d_spectrum[start], &d_spectrum[start], d_ramp.data(), bins);
    d_detector.load(d_spectrum.data());

    const decision_sums sums = d_detector.decide(now().loop.gain());
    d_is_finite = std::isfinite(sums.received);
    d_has_jumped = false;
    d_reading = d_follows_gain ? sums.gain() : 1;
    d_error = sums.error(d_reading);
    if (!d_is_finite || !(sums.received > 1e-10F) || !std::isfinite(d_error)) {
        d_error = 4 * d_blind_error;
        return d_verdict = verdict::bad;
    }
    if (std::norm(d_reading - 1.0F) > 0.1F && lie_on_a_line(d_format, d_detector.decisions())) {
        d_error = 4 * d_blind_error;
        return d_verdict = verdict::bad;
    }
    const float usable = std::max(bad_block_share * d_blind_error, 1.6F * now().error);
    const float usual = std::min(usable, 6 * now().error + 0.01F * d_blind_error);
    if (d_follows_gain && (d_error > usual || std::abs(sums.decided - 1) > 0.5F))
        seek_gain(sums.received, 4 * usual);
    // A far gain that also fits poorly is no step, and following it could slip the phase.
    const bool is_steady = d_has_jumped || std::norm(d_reading - 1.0F) < 0.1F;
    return d_verdict = d_error <= usual                 ? verdict::good
                       : d_error <= usable && is_steady ? verdict::doubtful
                                                        : verdict::bad;
}

// After a step in gain or phase the decisions are wrong, and so is the gain that they suggest.
void tracker::seek_gain(float received_power, float most_error)
{
    const float level = std::sqrt(received_power / (1 + now().error));
    const double period = two_pi / d_format.constellation().symmetry();
    float bar = std::min({0.5F * d_error, lock_share * d_blind_error, most_error});
    for (int turn = 0; turn < d_turns; ++turn)
        for (const double offset : {0.0, -0.3, 0.3}) {
            gr_complex reading = level * phasor((turn + offset) * period);
            float error = INFINITY;
            for (int step = 0; step < 3; ++step) {
                const decision_sums sums = d_detector.decide(now().loop.gain() * reading);
                error = sums.error(sums.gain());
                reading *= sums.gain();
            }
            if (error < bar && !lie_on_a_line(d_format, d_detector.decisions())) {
                bar = 0.7F * error;
                d_error = error;
                d_reading = reading;
                d_has_jumped = true;
            }
        }
    d_detector.decide(now().loop.gain() * d_reading);
}

void tracker::accept(gr_complex* symbols, const antenna_samples& samples, std::size_t block)
{
    track& state = now();
    const bool is_usable = d_verdict != verdict::bad;
    state.bad_share += ((is_usable ? 0.0F : 1.0F) - state.bad_share) / 8;
    if (is_usable)
        state.error += (d_error - state.error) / 16;
    if (is_usable && d_has_jumped)
        state.loop.jump(d_reading);
    else if (is_usable && d_follows_gain)
        state.loop.correct(d_reading, d_detector.gain_noise(state.error));
    write(symbols);

    if (is_usable && d_follows_channel) {
        d_detector.learn(state.loop.gain(), state.fresh);
        if (state.since_update % 4 == 0)
            state.leakage.add(samples, block);
        if (state.since_update == 0 && d_turns > 1)
            check_turn();
    }
    advance();
}

void tracker::write(gr_complex* symbols)
{
    if (!d_is_finite) {
        std::fill_n(symbols, d_format.data_len(), 0);
        return;
    }
    const gr_complex* slots = d_detector.values().data();
    const gr_complex gain = now().loop.gain();
    const bool smooths = d_smoother && d_verdict != verdict::bad;
    if (smooths)
        d_smoother->measure(slots, gain, d_detector.decisions().data(), now().error,
                            now().phase_scatter);
    if (d_output_combiner) {
        (*d_output_combiner)(d_slots.data(), d_spectrum.data());
        slots = d_slots.data();
    }
    if (smooths) {
        d_smoother->undo(d_slots.data(), slots);
        slots = d_slots.data();
    }
    d_writer(symbols, slots, inverse(gain));
}

// In noise, a slip that only a few real symbols or pilots show hardly raises a block's error.
void tracker::check_turn()
{
    track& state = now();
    const gr_complex turn = phasor(two_pi / d_format.constellation().symmetry());
    const float gained = d_detector.decide(state.loop.gain()).error() -
                         d_detector.decide(state.loop.gain() * turn).error();
    state.turn_evidence = std::max(
        0.0F, state.turn_evidence + gained * d_format.active_bins().size() / (state.error + 1e-4F));
    if (state.turn_evidence > 30) {
        state.loop.jump(turn);
        state.turn_evidence = 0;
    }
}

void tracker::advance()
{
    now().loop.advance();
    if (!d_follows_channel)
        return;
    if (++now().since_update == update_blocks)
        update();
    else if (d_follows_delay)
        multiply(d_ramp.data(), d_ramp.data(), d_ramp_step.data(), d_ramp.size());
}

void tracker::update()
{
    track& state = now();
    channel_state& channel = state.channel.state;
    state.delay += state.delay_rate * state.since_update;
    state.since_update = 0;
    if (2 * state.fresh.blocks >= update_blocks) {
        d_detector.complete(state.fresh);
        if (d_follows_delay)
            state.delay_rate +=
                0.15 / update_blocks * d_learner.delay_of(state.fresh, channel).delay;
        const std::vector<float>& noise = d_detector.noise_left(state.fresh, channel.response);
        for (std::size_t antenna = 0; antenna < noise.size(); ++antenna)
            channel.noise[antenna] += 0.3F * (noise[antenna] - channel.noise[antenna]);
        d_detector.learn_colour(channel, state.fresh, 0.15F);
        channel.error = state.error;
        d_learner.follow(state.channel, state.fresh);
        if (++state.updates % updates_per_review == 0)
            review();
        set_channel();
    }
    state.fresh.clear();
    set_ramps();
}

// Moves the gain and delay into the channel, and checks what decisions cannot: the whole delay.
void tracker::review()
{
    track& state = now();
    channel_state& channel = state.channel.state;
    const float level = std::abs(state.loop.gain());
    d_learner.transform(state.channel, level, state.delay);
    state.loop.jump(1 / level);
    state.delay = 0;

    // A few lost samples shift single carrier symbols, which still decide well.
    const int missing = d_learner.missing_delay(channel, state.leakage);
    if (missing != 0 && missing == state.suspected_delay)
        d_learner.transform(state.channel, 1, missing);
    state.suspected_delay = missing;
    channel.window = d_learner.best_window(channel, state.leakage);
    state.leakage.clear();
}

} // namespace gr::blindchan
