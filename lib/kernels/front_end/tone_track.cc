// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tone_track.h"

namespace gr::blindchan::interference {
namespace {

// A crystal's spur; four rates of drift; then phase noise, fading, or two tones too close to part.
constexpr loop_design designs[] = {
    {1.0 / 1024, 1.0 / 1024, false}, {1.0 / 512, 1.0 / 512, true}, {1.0 / 128, 1.0 / 128, true},
    {1.0 / 32, 1.0 / 32, true},      {1.0 / 8, 1.0 / 8, true},     {1.0 / 4, 1.0 / 32, false},
    {1.0, 1.0 / 8, false},
};
constexpr double cost_memory = 128; // hops
constexpr double noise_memory = 32;

// These are log-likelihood ratios: chance reaches x with a probability of about exp(-x).
constexpr double wider_loop_evidence = 5;
constexpr double lost_loop_evidence = 40;
constexpr double restart_handicap = 8;
constexpr double absence_evidence = 16;

// A tone within three standard deviations of nothing for this long has faded away.
constexpr int max_faint_hops = 8;
// Of the noise in a reading that must not count.
constexpr double distrust = 1e6;

} // namespace

tone_track::tone_track(int hop, const tone_fit& fit, std::int64_t first, bool has_onset)
    : d_oscillator(hop),
      d_costs(std::size(designs)),
      d_usual_noise(fit.noise),
      d_first(first),
      d_first_whole(first + (has_onset ? onset_hops : 0)),
      d_next(first),
      d_last_seen(first)
{
    for (const loop_design& design : designs)
        d_loops.emplace_back(design, fit);
}

double tone_track::frequency() const
{
    return std::remainder(best().frequency() / two_pi / d_oscillator.size(), 1.0);
}

void tone_track::subtract_prediction(gr_complex* residual)
{
    d_oscillator.tune(best().frequency());
    if (d_next < d_first_whole)
        d_oscillator.subtract_part(residual, best().prediction(), true);
    else
        d_oscillator.subtract(residual, best().prediction());
}

void tone_track::update(gr_complex* residual, double power, int lag)
{
    const std::complex<double> predicted = best().prediction();
    if (power == 0 || d_next < d_first_whole) {
        for (tone_loop& loop : d_loops)
            loop.update(loop.prediction(), distrust * d_usual_noise, d_usual_noise, lag);
        ++d_next;
        return;
    }
    const std::complex<double> error = d_oscillator.read(residual);
    // Single precision leaves some noise on any tone.
    const double noise = std::max({power - std::norm(error), 1e-4 * power, 1e-10 * this->power()}) /
                         d_oscillator.size();
    if (is_gone(predicted + error, noise)) {
        d_last = d_last_seen + 1;
        d_oscillator.subtract(residual, -predicted);
        return;
    }
    // The limit keeps an impulse from widening the loops for long.
    d_usual_noise += (std::min(noise, 16 * d_usual_noise) - d_usual_noise) / noise_memory;
    double best_miss = 0;
    for (std::size_t i = 0; i < d_loops.size(); ++i) {
        const double miss = d_loops[i].update(predicted + error, noise, d_usual_noise, lag) / noise;
        d_costs[i] += miss - d_costs[i] / cost_memory;
        best_miss = i == d_best ? miss : best_miss;
    }
    d_colour += (std::min(best_miss, 8 * d_colour) - d_colour) / noise_memory;
    d_colour = std::max(d_colour, 1.0);
    choose_loop();
    ++d_next;
    // Otherwise two wide loops at one frequency would both correct the same error.
    if (d_best > 0)
        d_oscillator.subtract(residual, best().smoothed(0) - predicted);
}

bool tone_track::is_gone(std::complex<double> reading, double noise)
{
    // Page's test of no tone against the predicted one.
    const double evidence = std::norm(reading - best().prediction()) - std::norm(reading);
    d_absence = std::max(0.0, d_absence + evidence / (noise * d_colour));
    d_faint_hops = power() < 9 * best().amplitude_variance() ? d_faint_hops + 1 : 0;
    if (d_absence == 0)
        d_last_seen = d_next;
    return d_absence > absence_evidence || d_faint_hops > max_faint_hops;
}

void tone_track::choose_loop()
{
    const double least = *std::min_element(d_costs.begin(), d_costs.end());
    for (d_best = 0; d_costs[d_best] > least + wider_loop_evidence * d_colour;)
        ++d_best;
    for (std::size_t i = 0; i < d_loops.size(); ++i)
        if (d_costs[i] > least + lost_loop_evidence * d_colour) {
            d_loops[i].restart_from(best());
            d_costs[i] = least + restart_handicap * d_colour;
        }
}

void tone_track::clean(gr_complex* samples, std::int64_t hop)
{
    if (hop < d_first || hop > d_last)
        return;
    const int age = static_cast<int>(d_next - 1 - hop);
    const std::complex<double> value = age < 0 ? best().prediction() : best().smoothed(age);
    d_oscillator.tune(best().frequency(age));
    if (hop < d_first_whole || hop >= d_last - 1)
        d_oscillator.subtract_part(samples, value, hop < d_first_whole);
    else
        d_oscillator.subtract(samples, value);
}

} // namespace gr::blindchan::interference
