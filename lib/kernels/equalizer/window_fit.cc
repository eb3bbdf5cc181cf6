// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/window_fit.h"

#include "kernels/equalizer/crosstalk.h"
#include "kernels/equalizer/window_survey.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::blindchan {
namespace {

constexpr int most_iterations = 16;
// A change of the error by 0.03 dB ends them.
constexpr float converged = 0.007F;

} // namespace

int window_channel::data_blocks() const
{
    return static_cast<int>(std::count(is_data.begin(), is_data.end(), true));
}

window_fit::window_fit(const block_format& format,
                       antenna_samples samples,
                       block_range blocks,
                       freedom free,
                       const gr_complex* known)
    : d_format(format),
      d_samples(std::move(samples)),
      d_known(known),
      d_first(blocks.first),
      d_blocks(regular_blocks(format, d_samples, blocks)),
      d_free(free),
      d_transform(format, static_cast<int>(d_samples.size())),
      d_window(body_window::nominal(format)),
      d_spectra(d_transform.spectra(d_samples, d_blocks, d_window)),
      d_leakage(format),
      d_detector(format),
      d_model(format, free.late_taps),
      d_phase_detector(format),
      d_blind_error(blind_error(format)),
      d_fits_guard(!has_other_guard(format, d_samples, d_blocks))
{
    for (const std::size_t block : d_blocks)
        d_leakage.add(d_samples, block);
    d_power =
        energy(d_spectra.values.data(), d_spectra.values.size()) /
        (static_cast<float>(d_spectra.blocks) * d_spectra.streams * format.active_bins().size());
}

// Loads each block into the detector, with the drift of the delay undone.
template <typename Action>
void window_fit::each_block(const window_channel& fit, Action action)
{
    const int bins = d_spectra.bins;
    complex_vector ramp(bins);
    complex_vector step(bins);
    complex_vector aligned(d_spectra.streams * bins);
    std::size_t place = d_blocks[0];
    delay_ramp(ramp.data(), bins,
               fit.delay_rate * static_cast<double>(d_blocks[d_blocks.size() / 2] - place));
    delay_ramp(step.data(), bins, -fit.delay_rate);
    d_detector.set_channel(fit.state);
    for (int block = 0; block < d_spectra.blocks; ++block) {
        if (fit.delay_rate != 0) {
            for (; place < d_blocks[block]; ++place)
                multiply(ramp.data(), ramp.data(), step.data(), bins);
            for (int stream = 0; stream < d_spectra.streams; ++stream)
                multiply(&aligned[stream * bins], d_spectra.at(block, stream), ramp.data(), bins);
        }
        d_detector.load(fit.delay_rate != 0 ? aligned.data() : d_spectra.at(block),
                        d_known != nullptr
                            ? d_known + (d_blocks[block] - d_first) * d_format.data_len()
                            : nullptr);
        action(block);
    }
}

void window_fit::find_phases(window_channel& fit)
{
    const std::vector<float>& amplitudes = d_format.precoder();
    complex_vector sums(d_spectra.blocks);
    std::vector<float> weights(d_spectra.bins);
    complex_vector unprecoded(d_spectra.bins);
    complex_vector values(d_spectra.bins);
    each_block(fit, [&](int block) {
        const std::vector<float>& variance = d_detector.weights().variance();
        for (int slot = 0; block == 0 && slot < d_spectra.bins; ++slot) {
            const float amplitude = amplitudes[slot];
            unprecoded[slot] = 1 / amplitude;
            // The weight is the inverse variance, which on strong slots would count noise alone.
            weights[slot] = d_detector.weight(slot) * variance[slot] /
                            (1 + 4 * variance[slot] / (amplitude * amplitude));
        }
        multiply(values.data(), d_detector.values().data(), unprecoded.data(), values.size());
        sums[block] = d_phase_detector.sum(values, weights);
    });
    scale(sums.data(), sums.data(), 1 / std::sqrt(energy(sums.data(), sums.size()) + FLT_MIN),
          sums.size());
    if (!d_free.motion)
        std::fill(sums.begin(), sums.end(),
                  std::accumulate(sums.begin(), sums.end(), gr_complex()));
    const int harmonic = d_phase_detector.harmonic();
    fit.gains.clear();
    for (const double phase : phase_track(sums, harmonic))
        fit.gains.push_back(phasor(phase));

    // Real symbols and pilots tell apart some rotations that the harmonic cannot.
    std::vector<float> errors(harmonic / std::gcd(harmonic, d_format.symmetry()));
    if (errors.size() == 1)
        return;
    each_block(fit, [&](int block) {
        for (std::size_t step = 0; step < errors.size(); ++step)
            errors[step] +=
                d_detector.decide(fit.gains[block] * phasor(two_pi * step / harmonic)).error();
    });
    const auto step = std::min_element(errors.begin(), errors.end()) - errors.begin();
    scale(fit.gains.data(), fit.gains.data(), phasor(two_pi * step / harmonic), fit.gains.size());
}

// The blind phase can slip within a window, which only real symbols and pilots show.
gr_complex window_fit::best_rotation(gr_complex gain, float usual_error)
{
    constexpr float proof = 10; // in nats
    const int symmetry = d_format.constellation().symmetry();
    const int rotations = symmetry / d_format.symmetry();
    if (rotations < 2)
        return gain;
    gr_complex best = gain;
    float least = d_detector.decide(gain).error() - proof * usual_error / d_spectra.bins;
    for (int step = 1; step < rotations; ++step) {
        const gr_complex rotated = gain * phasor(two_pi * step / symmetry);
        if (const float error = d_detector.decide(rotated).error(); error < least) {
            least = error;
            best = rotated;
        }
    }
    return best;
}

// Improves each block's gain, and finds out which blocks are data, for the next pass.
template <typename Action>
void window_fit::decide_all(window_channel& fit, Action on_data)
{
    // Poor decisions give a poor gain, above all in amplitude.
    const float usual_error = fit.evidence.error;
    const bool is_sure = usual_error < lock_share * d_blind_error;
    const auto correction = [is_sure](gr_complex gain) {
        return is_sure && std::norm(gain) > 0.01F ? gain : phasor(0.7 * std::arg(gain));
    };
    decision_sums all;
    std::vector<float> errors(d_spectra.blocks);
    float total = 0;
    each_block(fit, [&](int block) {
        if (is_sure && d_free.motion && d_known == nullptr)
            fit.gains[block] = best_rotation(fit.gains[block], usual_error);
        const decision_sums sums = d_detector.decide(fit.gains[block]);
        const gr_complex gain = d_free.motion ? correction(sums.gain()) : 1;
        const float error = sums.error(gain);
        errors[block] = std::isnan(error) || d_detector.uses_few_points(sums) ? INFINITY : error;
        fit.gains[block] *= gain;
        if (!fit.is_data[block])
            return;
        all.cross += sums.cross;
        all.decided += sums.decided;
        total += error;
        on_data(block);
    });
    fit.evidence.error = total / static_cast<float>(fit.data_blocks());
    fit.is_data = data_blocks_of(errors, d_blind_error);
    if (!d_free.motion && !d_free.channel)
        scale(fit.gains.data(), fit.gains.data(), correction(all.gain()), fit.gains.size());
}

void window_fit::update(window_channel& fit, const bin_sums& early, const bin_sums& late)
{
    channel_state& state = fit.state;
    fit.sums = early;
    fit.sums.merge(1, late);
    state.error = std::min(fit.evidence.error, d_blind_error);
    if (d_free.channel)
        d_model.fit(state, fit.taps, fit.sums);
    if (d_free.channel || !d_noise_is_given)
        state.noise = d_detector.noise_left(fit.sums, state.response);

    // On single carrier a small delay is no ramp, since the band's edges overlap.
    if (d_free.channel && d_free.motion && d_format.is_ofdm() && fit.sums.blocks >= 8) {
        const delay_reading reading = d_model.delay_of(early, state);
        const double lever = static_cast<double>(d_blocks.back() + 1 - d_blocks[0]) *
                             fit.sums.blocks / d_spectra.blocks / 4;
        const double rate = fit.delay_rate - reading.delay / lever;
        const double variance = reading.variance / (2 * lever * lever);
        fit.delay_rate = rate * rate > 4 * variance ? rate : 0;
    }
}

void window_fit::iterate(window_channel& fit)
{
    bin_sums early(d_spectra.streams, d_spectra.bins);
    bin_sums late = early;
    float last_error = INFINITY;
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
        early.clear();
        late.clear();
        const int data_blocks = fit.data_blocks();
        decide_all(fit, [&](int block) {
            d_detector.learn(fit.gains[block], 2 * early.blocks < data_blocks ? early : late);
        });
        d_detector.complete(early);
        d_detector.complete(late);
        update(fit, early, late);
        const float error = fit.evidence.error;
        const bool is_hopeless = error > d_blind_error && error > 0.98F * last_error;
        if (iteration >= 2 &&
            (is_hopeless || !(std::abs(error - last_error) > converged * last_error)))
            break;
        last_error = error;
    }
    fit.doppler = doppler_between(d_format, fit.state, early, late);
}

void window_fit::assess(window_channel& fit)
{
    repeat_count repeats(d_format);
    slot_errors slots(d_format);
    crosstalk mixing(d_format);
    std::vector<std::size_t> data;
    error_shape shape;
    const auto blocks = static_cast<float>(fit.data_blocks());
    decide_all(fit, [&](int block) {
        data.push_back(d_blocks[block]);
        mixing.add(d_detector.scaled_values(), d_detector.decisions());
        repeats.add(d_detector.decisions());
        slots.add(d_detector.scaled_values(), d_detector.decisions());
        const error_shape own = d_detector.shape();
        shape.radial += own.radial / blocks;
        shape.tangential += own.tangential / blocks;
    });
    const float for_taps =
        d_free.channel ? (d_format.guard_len() + d_free.late_taps + 1.0F) / d_spectra.bins / blocks
                       : 0;
    const float for_gains = 1 / (d_format.active_bins().size() * (d_free.motion ? 1 : blocks));
    // The gains' two unknowns are linear, and one is the level, which noise has as well.
    const float margin =
        overfit_margin(for_taps + for_gains * std::min(1.0F, 0.25F + 2 * for_gains));
    fit.evidence = {fit.evidence.error, shape, repeats.is_plausible(fit.sums.sent), margin};
    slots.assess(d_detector.weights().variance(), fit.evidence);
    fit.evidence.fits_data_slots &= !has_random_rotations(d_format, fit.gains, fit.is_data);
    fit.evidence.crosstalk = mixing.share(d_detector.weights().variance(), phase_rate(fit));
    if (d_free.channel && !d_format.is_ofdm() && !d_format.is_cp() && d_format.guard_len() > 0)
        fit.evidence.spill = unexplained_spill(
            d_format, d_samples, data, d_model.profile(fit.state.response),
            std::accumulate(fit.state.noise.begin(), fit.state.noise.end(), 0.0F));
    fit.evidence.fits_guard = d_fits_guard;
    if (d_free.channel && d_format.is_ofdm() && !d_format.is_differential())
        fit.evidence.long_echo = d_model.unexplained_share(fit.state, fit.sums);
}

void window_fit::transform(window_channel& fit, float gain, double delay)
{
    const int bins = d_spectra.bins;
    for (complex_vector* values : {&fit.state.response, &fit.sums.cross}) {
        scale(values->data(), values->data(), gain, values->size());
        if (delay != 0)
            delay_response(*values, bins, delay);
    }
    for (std::vector<float>* powers : {&fit.state.noise, &fit.sums.received})
        for (float& power : *powers)
            power *= gain * gain;
    scale(fit.taps.taps.data(), fit.taps.taps.data(), delay == 0 ? gain : 0, fit.taps.taps.size());
    scale(fit.gains.data(), fit.gains.data(), 1 / gain, fit.gains.size());
}

void window_fit::settle(window_channel& fit)
{
    for (int round = 0;; ++round) {
        iterate(fit);
        if (!std::isfinite(fit.evidence.error) || !std::isfinite(fit.state.power())) {
            fit.evidence = {};
            return;
        }
        // Gains and response can trade their scale, but the leakage is in the samples' units.
        float power = 0;
        for (int block = 0; block < d_spectra.blocks; ++block)
            power += fit.is_data[block] ? std::norm(fit.gains[block]) : 0;
        transform(fit, std::sqrt(power / static_cast<float>(fit.data_blocks())), 0);

        // Decisions may have pulled a rough response to another of its taps.
        const bool fits = fit.evidence.error < lock_share * d_blind_error;
        const bool may_shift =
            d_free.channel && d_known == nullptr && round < 3 && (round == 0 || fits);
        const int delay = may_shift ? d_model.missing_delay(fit.state, d_leakage) : 0;
        if (delay == 0)
            return assess(fit);
        transform(fit, 1, delay);
        find_phases(fit);
    }
}

double window_fit::cost(const window_channel& fit)
{
    if (!std::isfinite(fit.evidence.error))
        return INFINITY;
    const auto blocks = static_cast<float>(fit.data_blocks());
    const double errors =
        blocks * std::log(fit.evidence.error + 1e-7) +
        (d_spectra.blocks - blocks) * std::log(std::max(d_blind_error, fit.evidence.error));
    return errors * static_cast<double>(d_format.active_bins().size()) +
           d_model.description_length(fit.state, blocks);
}

// The gains may be a symmetry apart, which their power hides.
double window_fit::phase_rate(const window_channel& fit) const
{
    const int symmetry = d_format.constellation().symmetry();
    gr_complex steps = 0;
    for (int block = 1; block < d_spectra.blocks; ++block)
        if (fit.is_data[block] && fit.is_data[block - 1] &&
            d_blocks[block] == d_blocks[block - 1] + 1)
            steps +=
                phasor(symmetry * std::arg(fit.gains[block] * std::conj(fit.gains[block - 1])));
    return std::arg(steps) / symmetry;
}

window_channel window_fit::from(complex_vector response, float noise)
{
    const int bins = d_spectra.bins;
    window_channel fit(d_spectra.streams, bins);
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
    channel_state& state = fit.state;
    state = {std::move(response), std::vector<float>(d_spectra.streams, d_power), d_window};
    delay_response(state.response, bins, d_model.missing_delay(state, d_leakage));
    std::fill(state.noise.begin(), state.noise.end(), noise);
    find_phases(fit);
    fit.is_data.assign(d_spectra.blocks, true);
    decide_all(fit, [](int) {});
    fit.evidence = {};
    settle(fit);
    return fit;
}

// A few blocks share their phase well enough to give the first response.
window_channel window_fit::from_known()
{
    constexpr int first_blocks = 6;
    window_channel fit(d_spectra.streams, d_spectra.bins);
    fit.state = {complex_vector(fit.sums.cross.size()),
                 std::vector<float>(d_spectra.streams, d_power / 2), d_window};
    const int first = std::max(0, (d_spectra.blocks - first_blocks) / 2);
    each_block(fit, [&](int block) {
        if (block >= first && block < first + first_blocks)
            d_detector.learn(1, fit.sums);
    });
    for (float& sent : fit.sums.sent)
        sent += 1e-3F;
    for (std::size_t index = 0; index < fit.sums.cross.size(); ++index)
        fit.state.response[index] = fit.sums.cross[index] / fit.sums.sent[index % d_spectra.bins];
    d_model.fit(fit.state, fit.taps, fit.sums);

    gr_complex gain = 1;
    each_block(fit, [&](int) {
        gain *= phasor(std::arg(d_detector.decide(gain).cross));
        fit.gains.push_back(gain);
    });
    fit.is_data.assign(d_spectra.blocks, true);
    settle(fit);
    return fit;
}

void window_fit::place_window(window_channel& fit)
{
    const body_window window = d_model.best_window(fit.state, d_leakage);
    const bool is_stale = window.begin != d_window.begin || window.end != d_window.end;
    if (is_stale)
        d_spectra = d_transform.spectra(d_samples, d_blocks, d_window = window);
    if (std::exchange(fit.state.window, window).begin != window.begin || is_stale)
        settle(fit);
}

float window_fit::add_detail(window_channel& fit) const
{
    const float trust = d_model.add_residual(fit.state, fit.sums);
    d_detector.learn_colour(fit.state, fit.sums, fit.sums.blocks / (fit.sums.blocks + 3));
    return trust;
}

// A subcarrier has pilots if its errors are far above the noise, unless the axes count as points.
std::vector<int> window_fit::unlisted_pilots(const window_channel& fit)
{
    const std::vector<int>& slots = d_format.data_slots();
    std::vector<float> as_data(slots.size());
    std::vector<float> with_pilots(slots.size());
    each_block(fit, [&](int block) {
        if (!fit.is_data[block])
            return;
        d_detector.decide(fit.gains[block]);
        for (std::size_t position = 0; position < slots.size(); ++position) {
            const int slot = slots[position];
            const gr_complex value = d_detector.scaled_values()[slot];
            const float precision = 1 / d_detector.weights().variance()[slot];
            const float error = std::norm(value - d_detector.decisions()[slot]);
            as_data[position] += precision * error;
            with_pilots[position] +=
                precision * std::min(error, 2 * std::norm(value - on_nearest_axis(value)));
        }
    });
    std::vector<float> sorted = as_data;
    std::sort(sorted.begin(), sorted.end());
    const float noise = sorted[sorted.size() / 3];
    // Noise alone would be five deviations off.
    const float bar = noise * (1.5F + 6 / std::sqrt(static_cast<float>(fit.data_blocks())));
    std::vector<int> found;
    for (std::size_t position = 0; position < slots.size(); ++position)
        if (as_data[position] > bar && 2 * with_pilots[position] < as_data[position] &&
            with_pilots[position] < 2 * bar)
            found.push_back(slots[position]);
    return 2 * found.size() < slots.size() ? found : std::vector<int>{};
}

} // namespace gr::blindchan
