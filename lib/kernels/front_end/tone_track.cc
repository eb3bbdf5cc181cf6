// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tone_track.h"

#include <utility>

namespace gr::blindchan::interference {
namespace {

constexpr double cost_memory = 128; // hops
constexpr double noise_memory = 32;

// These are log-likelihood ratios: chance reaches x with a probability of about exp(-x).
constexpr double wider_loop_evidence = 5;
constexpr double lost_loop_evidence = 40;
constexpr double restart_handicap = 8;
constexpr double absence_evidence = 16;
// No single hop gives more, since a tone that beats with another passes through zero.
constexpr double most_absence_per_hop = 11;

// Of the power beside the tone: a fall of 10 dB, which no hop of a steady signal shows.
constexpr double burst_end_share = 0.1;

constexpr int most_reviewed = 64; // hops

// A tone within three standard deviations of nothing for this long has faded away.
constexpr int max_faint_hops = 8;

} // namespace

tone_track::tone_track(int hop, const tone_fit& fit, std::int64_t first, bool has_onset)
    : d_oscillator(hop),
      d_loops(fit),
      d_costs(tone_loops::per_loop::Zero()),
      d_mean_power(std::norm(fit.value)),
      d_usual_noise(fit.noise),
      d_first(first),
      d_first_whole(first + (has_onset ? onset_hops : 0)),
      d_next(first),
      d_next_review(first + fewest_reviewed),
      d_last_seen(first)
{
}

double tone_track::frequency() const
{
    return std::remainder(radians_per_hop() / two_pi / d_oscillator.size(), 1.0);
}

/*! A wide loop would follow it down to nothing, and be in the way of the next burst's track. */
void tone_track::watch_for_gap(double power)
{
    const double beside = d_usual_noise * d_oscillator.size();
    if (power < burst_end_share * beside && is_gap(power, d_mean_power, beside) &&
        d_next >= d_first_whole)
        d_absence = INFINITY;
}

void tone_track::subtract_prediction(gr_complex* residual)
{
    d_oscillator.tune(radians_per_hop());
    if (d_next < d_first_whole)
        d_oscillator.subtract_part(residual, prediction(), true);
    else
        d_oscillator.subtract(residual, prediction());
}

void tone_track::update(gr_complex* residual, double power, int lag)
{
    const std::complex<double> predicted = prediction();
    if (power == 0 || d_next < d_first_whole) {
        learn({predicted, 0}, lag);
        return;
    }
    const std::complex<double> error = d_oscillator.read(residual);
    // Single precision leaves some noise on any tone.
    const double rest = std::max({power - std::norm(error), 1e-4 * power, 1e-10 * this->power()});
    const tone_reading reading{predicted + error, rest / d_oscillator.size()};
    const double last_noise = std::exchange(d_last_noise, reading.noise);
    const bool seems_gone = weigh_absence(reading) > most_absence_per_hop / 2;
    if (d_absence > absence_evidence || d_faint_hops > max_faint_hops)
        d_last = d_last_seen + 1;
    if (seems_gone || has_ended()) {
        // The loops coast, so that the next hop is judged against the same tone.
        learn({predicted, 0}, lag);
        d_oscillator.subtract(residual, -predicted);
        return;
    }
    // The hop in which a burst ends is quiet, but holds only a part of a tone that ends with it.
    learn({reading.value, std::max(reading.noise, last_noise)}, lag);
    // Otherwise two wide loops at one frequency would both correct the same error.
    if (d_best > 0)
        d_oscillator.subtract(residual, d_loops.smoothed(d_best, 0) - predicted);
}

/*! Page's test of no tone against the predicted one. \returns this hop's evidence */
double tone_track::weigh_absence(const tone_reading& reading)
{
    const double present = std::norm(reading.value - prediction()) / (reading.noise * d_colour);
    const double absent = std::norm(reading.value) / (reading.noise * std::min(d_colour, 2.0));
    const double evidence = std::min(present, most_absence_per_hop) - absent;
    d_absence = std::max(0.0, d_absence + evidence);
    d_faint_hops = power() < 9 * d_loops.amplitude_variance(d_best) ? d_faint_hops + 1 : 0;
    if (d_absence == 0)
        d_last_seen = d_next;
    return evidence;
}

void tone_track::learn(const tone_reading& reading, int lag)
{
    d_history.push_back({reading, prediction()});
    if (d_history.size() > most_reviewed)
        d_history.pop_front();
    ++d_next;
    if (reading.noise == 0) {
        d_loops.coast(d_usual_noise, lag);
        return;
    }
    d_mean_power += (std::norm(reading.value) - reading.noise - d_mean_power) / noise_memory;
    // The limits keep an impulse from widening the loops for long.
    d_usual_noise += (std::min(reading.noise, 16 * d_usual_noise) - d_usual_noise) / noise_memory;
    const double usual_noise = std::max(d_usual_noise, reading.noise);
    const tone_loops::per_loop misses =
        d_loops.update(reading.value, reading.noise, usual_noise, lag) * (1 / reading.noise);
    d_costs += misses - d_costs / cost_memory;
    const double least_miss = misses.minCoeff();
    d_colour += (std::min(least_miss, 8 * d_colour) - d_colour) / noise_memory;
    d_colour = std::max(d_colour, 1.0);
    choose_loop(least_miss);
    if (is_wide())
        d_last_wide = d_next;
}

bool tone_track::is_wide() const
{
    return d_best >= tone_loops::first_wide || d_history.empty();
}

bool tone_track::is_due_for_review()
{
    if (has_ended() || d_next < d_next_review || !is_wide())
        return false;
    d_next_review = d_next + std::min<std::int64_t>((d_next - d_first) / 2, most_reviewed);
    return true;
}

std::vector<tone_reading> tone_track::readings(const tone_track* partner) const
{
    const std::size_t count =
        std::min(d_history.size(), (partner ? partner : this)->d_history.size());
    std::vector<tone_reading> latest;
    for (auto back = static_cast<std::ptrdiff_t>(count); back > 0; --back) {
        latest.push_back(d_history.end()[-back].reading);
        if (partner)
            latest.back().value += partner->d_history.end()[-back].predicted;
    }
    return latest;
}

tone_track tone_track::successor(const tone_fit& fit,
                                 const std::vector<tone_reading>& readings,
                                 std::int64_t held) const
{
    const std::int64_t first = d_next - static_cast<std::int64_t>(readings.size());
    tone_track next(d_oscillator.size(), fit, first, first == d_first && has_onset());
    for (const tone_reading& reading : readings)
        next.learn(reading, static_cast<int>(std::max<std::int64_t>(next.d_next - held, 0)));
    next.d_last_wide = d_next;
    next.d_last_seen = d_next - 1;
    next.d_next_review = d_next + fewest_reviewed;
    return next;
}

void tone_track::choose_loop(double least_miss)
{
    const double least = d_costs.minCoeff();
    for (d_best = 0; d_costs[d_best] > least + wider_loop_evidence * d_colour;)
        ++d_best;
    for (int i = 0; i < tone_loops::count; ++i)
        if (d_costs[i] > least + lost_loop_evidence * d_colour) {
            d_loops.restart(i, d_best, std::max(1.0, least_miss / d_colour));
            d_costs[i] = least + restart_handicap * d_colour;
        }
}

void tone_track::clean(gr_complex* samples, std::int64_t hop)
{
    if (hop < d_first || hop > d_last)
        return;
    const int age = static_cast<int>(d_next - 1 - hop);
    const std::complex<double> value = age < 0 ? prediction() : d_loops.smoothed(d_best, age);
    d_oscillator.tune(d_loops.frequency(d_best, age));
    if (hop < d_first_whole || hop >= d_last - 1)
        d_oscillator.subtract_part(samples, value, hop < d_first_whole);
    else
        d_oscillator.subtract(samples, value);
}

} // namespace gr::blindchan::interference
