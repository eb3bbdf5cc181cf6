// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/decision/stretch_fit.h"

#include "kernels/decision/notch_turns.h"
#include "kernels/decision/repeat_count.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::blindchan {
namespace {

constexpr int most_iterations = 16;

// Framed OFDM has headers at another level and half-empty last blocks, which fit no channel.
std::vector<std::size_t>
regular_blocks(const block_format& format, const antenna_samples& samples, stretch blocks)
{
    std::vector<float> levels(blocks.count);
    for (int block = 0; block < blocks.count; ++block)
        for (const gr_complex* row : samples)
            levels[block] +=
                energy(row + (blocks.first + block) * format.total_len() + format.body_start(),
                       format.block_len());
    std::vector<float> sorted = levels;
    std::sort(sorted.begin(), sorted.end());
    const float median = sorted[sorted.size() / 2];
    const float spread = std::max(0.1F * median, 5 * (sorted[sorted.size() * 3 / 4] - median));
    std::vector<std::size_t> regular;
    for (int block = 0; block < blocks.count; ++block)
        if (!format.is_ofdm() || blocks.count < 16 || std::abs(levels[block] - median) <= spread)
            regular.push_back(blocks.first + block);
    return regular;
}

// Decisions from a poor start can pull a block, or the rate of turning, a whole symmetry away. The
// fit is as good, but the symbols would come out turned against each other.
void remove_slips(complex_vector& gains, int symmetry)
{
    const double period = two_pi / symmetry;
    const auto step_to = [&](std::size_t block) {
        return std::arg(gains[block] * std::conj(gains[block - 1]));
    };
    gr_complex steps = 0;
    for (std::size_t block = 1; block < gains.size(); ++block)
        steps += phasor(symmetry * step_to(block));
    const double rate = std::arg(steps) / symmetry;
    const gr_complex middle = gains[gains.size() / 2];
    for (std::size_t block = 1; block < gains.size(); ++block)
        gains[block] *= phasor(period * std::round((rate - step_to(block)) / period));
    scale(gains.data(), gains.data(), middle / gains[gains.size() / 2], gains.size());
}

} // namespace

double stretch_channel::phase_rate() const
{
    return std::arg(correlate(gains.data() + 1, gains.data(), gains.size() - 1));
}

stretch_fit::stretch_fit(const block_format& format,
                         antenna_samples samples,
                         stretch blocks,
                         freedom free)
    : d_format(format),
      d_samples(std::move(samples)),
      d_blocks(regular_blocks(format, d_samples, blocks)),
      d_free(free),
      d_transform(format, static_cast<int>(d_samples.size())),
      d_window(body_window::nominal(format)),
      d_spectra(d_transform.spectra(d_samples, d_blocks, d_window)),
      d_leakage(format),
      d_detector(format, d_spectra.streams),
      d_learner(format),
      d_phase_detector(format),
      d_blind_error(blind_error(format))
{
    for (const std::size_t block : d_blocks)
        d_leakage.add(d_samples, block);
    d_power =
        energy(d_spectra.values.data(), d_spectra.values.size()) /
        (static_cast<float>(d_spectra.blocks) * d_spectra.streams * format.active_bins().size());
}

bool stretch_fit::is_locked(const stretch_channel& fit) const
{
    // With few blocks to each tap, a channel can be found that fits mere noise.
    const float unknowns = d_free.channel ? (d_format.guard_len() + 1.0F) / d_spectra.bins : 0;
    const float left = std::max(0.1F, 1 - unknowns / d_spectra.blocks);
    return fit.fills_constellation && fit.error < lock_share * d_blind_error * std::pow(left, 4.0F);
}

// Loads each block into the detector, with the drift of the delay undone.
template <typename Action>
void stretch_fit::each_block(double delay_rate, Action action)
{
    const int bins = d_spectra.bins;
    complex_vector ramp(bins);
    complex_vector step(bins);
    complex_vector aligned(d_spectra.streams * bins);
    const int middle = d_spectra.blocks / 2;
    delay_ramp(ramp.data(), bins, delay_rate * middle);
    delay_ramp(step.data(), bins, -delay_rate);
    for (int block = 0; block < d_spectra.blocks; ++block) {
        if (delay_rate != 0) {
            for (int stream = 0; stream < d_spectra.streams; ++stream)
                multiply(&aligned[stream * bins], d_spectra.at(block, stream), ramp.data(), bins);
            multiply(ramp.data(), ramp.data(), step.data(), bins);
        }
        d_detector.load(delay_rate != 0 ? aligned.data() : d_spectra.at(block));
        action(block);
    }
}

void stretch_fit::find_phases(stretch_channel& fit)
{
    d_detector.set_channel(fit.channel.state);
    const std::vector<float>& variance = d_detector.weights().variance();
    complex_vector sums(d_spectra.blocks);
    each_block(0, [&](int block) {
        for (const int slot : d_format.active_bins()) {
            const float amplitude = d_format.precoder()[slot];
            sums[block] += d_phase_detector(slot, d_detector.values()[slot] / amplitude) /
                           (1 + 4 * variance[slot] / (amplitude * amplitude));
        }
    });
    if (!d_free.motion)
        std::fill(sums.begin(), sums.end(),
                  std::accumulate(sums.begin(), sums.end(), gr_complex()));
    const int harmonic = d_phase_detector.harmonic();
    for (const double phase : phase_track(sums, harmonic))
        fit.gains.push_back(phasor(phase));

    // Real symbols and pilots tell apart some turns that the harmonic cannot.
    std::vector<float> errors(harmonic / std::gcd(harmonic, d_format.symmetry()));
    if (errors.size() == 1)
        return;
    each_block(0, [&](int block) {
        for (std::size_t turn = 0; turn < errors.size(); ++turn)
            errors[turn] +=
                d_detector.decide(fit.gains[block] * phasor(two_pi * turn / harmonic)).error();
    });
    const auto turn = std::min_element(errors.begin(), errors.end()) - errors.begin();
    scale(fit.gains.data(), fit.gains.data(), phasor(two_pi * turn / harmonic), fit.gains.size());
}

// The blind phase can slip within a stretch, which only the loaded block's real symbols show.
gr_complex stretch_fit::best_turn(gr_complex gain, float usual_error)
{
    constexpr float proof = 10; // log likelihood
    const int points_symmetry = d_format.constellation().symmetry();
    const int turns = points_symmetry / d_format.symmetry();
    if (turns < 2 || d_format.is_ofdm())
        return gain;
    gr_complex best = gain;
    float least = d_detector.decide(gain).error() - proof * usual_error / d_spectra.bins;
    for (int turn = 1; turn < turns; ++turn) {
        const gr_complex turned = gain * phasor(two_pi * turn / points_symmetry);
        if (const float error = d_detector.decide(turned).error(); error < least) {
            least = error;
            best = turned;
        }
    }
    return best;
}

void stretch_fit::decide_all(stretch_channel& fit, bin_sums& first_half)
{
    d_detector.set_channel(fit.channel.state);
    // Poor decisions give a poor gain, above all in amplitude.
    const bool is_sure = fit.error < lock_share * d_blind_error;
    const auto correction = [is_sure](gr_complex gain) {
        return is_sure && std::norm(gain) > 0.01F ? gain : phasor(0.7 * std::arg(gain));
    };
    decision_sums all;
    repeat_count repeats(d_format);
    const float usual_error = std::exchange(fit.error, 0);
    fit.sums.clear();
    first_half.clear();
    each_block(fit.delay_rate, [&](int block) {
        if (is_sure && d_free.motion)
            fit.gains[block] = best_turn(fit.gains[block], usual_error);
        const decision_sums sums = d_detector.decide(fit.gains[block]);
        repeats.add(d_detector.decisions());
        all.cross += sums.cross;
        all.decided += sums.decided;
        const gr_complex gain = d_free.motion ? correction(sums.gain()) : 1;
        fit.error += sums.error(gain) / d_spectra.blocks;
        fit.gains[block] *= gain;
        d_detector.learn(fit.gains[block], 2 * block < d_spectra.blocks ? first_half : fit.sums);
    });
    d_detector.complete(first_half);
    d_detector.complete(fit.sums);
    fit.sums.merge(1, first_half);
    if (!d_free.motion && !d_free.channel)
        scale(fit.gains.data(), fit.gains.data(), correction(all.gain()), fit.gains.size());
    fit.fills_constellation = repeats.is_plausible();
}

void stretch_fit::update(stretch_channel& fit, const bin_sums& first_half)
{
    channel_state& state = fit.channel.state;
    state.error = std::min(fit.error, d_blind_error);
    if (d_free.channel)
        d_learner.fit(fit.channel, fit.sums);
    if (d_free.channel || !d_noise_is_given)
        state.noise = d_detector.noise_left(fit.sums, state.response);
    // On single carrier a small delay is no ramp, since the band's edges overlap.
    if (d_free.channel && d_free.motion && d_format.is_ofdm() && d_spectra.blocks >= 8) {
        const delay_reading early = d_learner.delay_of(first_half, state);
        const double lever = d_spectra.blocks / 4.0;
        const double rate = fit.delay_rate - early.delay / lever;
        const double variance = early.variance / (2 * lever * lever);
        fit.delay_rate = rate * rate > 4 * variance ? rate : 0;
    }
}

void stretch_fit::iterate(stretch_channel& fit)
{
    bin_sums first_half(d_spectra.streams, d_spectra.bins);
    float last_error = INFINITY;
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
        decide_all(fit, first_half);
        update(fit, first_half);
        const bool is_hopeless = fit.error > d_blind_error && fit.error > 0.98F * last_error;
        if (iteration >= 2 &&
            (is_hopeless || !(std::abs(fit.error - last_error) > 0.007F * last_error)))
            break;
        last_error = fit.error;
    }
}

// The gains and the response can trade their scale, but the leakage is in the samples' units.
void stretch_fit::move_level_to_channel(stretch_channel& fit)
{
    const float power = energy(fit.gains.data(), fit.gains.size()) / fit.gains.size();
    const float level = std::sqrt(power);
    scale(fit.gains.data(), fit.gains.data(), 1 / level, fit.gains.size());
    scale(fit.sums.cross.data(), fit.sums.cross.data(), level, fit.sums.cross.size());
    for (float& received : fit.sums.received)
        received *= power;
    d_learner.transform(fit.channel, level, 0);
    fit.channel.model.response = fit.channel.state.response;
}

void stretch_fit::settle(stretch_channel& fit)
{
    for (int round = 0;; ++round) {
        iterate(fit);
        if (!std::isfinite(fit.error) || !std::isfinite(fit.channel.state.power())) {
            fit.error = INFINITY;
            return;
        }
        move_level_to_channel(fit);
        // Decisions may have pulled a rough response to another of its taps.
        const int delay = d_learner.missing_delay(fit.channel.state, d_leakage);
        if (delay == 0 || !d_free.channel || round == 3 || (round > 0 && !is_locked(fit)))
            return;
        d_learner.transform(fit.channel, 1, delay);
        fit.gains.clear();
        find_phases(fit);
    }
}

double stretch_fit::cost(const stretch_channel& fit)
{
    if (!std::isfinite(fit.error))
        return INFINITY;
    const auto blocks = static_cast<float>(d_spectra.blocks);
    return std::log(fit.error + 1e-7) * blocks * d_format.active_bins().size() +
           d_learner.description_length(fit.channel.state, blocks);
}

stretch_channel stretch_fit::from(complex_vector response, float noise)
{
    const int bins = d_spectra.bins;
    stretch_channel fit(d_spectra.streams, bins);
    d_noise_is_given = noise > 0;
    // An equalizer for a rough response does better with too much noise assumed than too little.
    noise =
        std::clamp(noise, (d_free.channel || noise <= 0 ? 0.02F : 1e-6F) * d_power, 0.5F * d_power);
    double power = DBL_MIN;
    for (std::size_t start = 0; start < response.size(); start += bins)
        for (const int bin : d_format.active_bins())
            power += std::norm(std::complex<double>(response[start + bin]));
    power /= static_cast<double>(d_spectra.streams * d_format.active_bins().size());
    scale(response.data(), response.data(),
          static_cast<float>(std::min(std::sqrt((d_power - noise) / power), 1e30)),
          response.size());

    // The noise is a guess so far, which must not bound what the guard shows.
    channel_state& state = fit.channel.state;
    state = {std::move(response), std::vector<float>(d_spectra.streams, d_power), d_window};
    delay_response(state.response, bins, d_learner.missing_delay(state, d_leakage));
    std::fill(state.noise.begin(), state.noise.end(), noise);
    find_phases(fit);
    settle(fit);
    return fit;
}

void stretch_fit::finish(stretch_channel& fit)
{
    channel_state& state = fit.channel.state;
    // On OFDM a BPSK header fits 45 degrees off, and would pass a slip on to the blocks after it.
    if (!d_format.is_ofdm() && is_locked(fit))
        remove_slips(fit.gains, d_format.symmetry());
    const body_window window = d_learner.best_window(state, d_leakage);
    if (window.begin != d_window.begin || window.end != d_window.end) {
        state.window = d_window = window;
        d_spectra = d_transform.spectra(d_samples, d_blocks, d_window);
        settle(fit);
    }
    if (!d_free.channel)
        return;
    if (d_format.is_ofdm() && is_locked(fit) && mend_notch_turns(d_format, fit.sums, fit.channel))
        settle(fit);
    d_learner.begin_track(fit.channel, fit.sums);
    d_detector.learn_colour(state, fit.sums, fit.sums.blocks / (fit.sums.blocks + 3));
}

} // namespace gr::blindchan
