// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tone_loop.h"

#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan::interference {
namespace {

// The loop reads again the hops that the fit came from, so it starts less sure than the fit is.
constexpr double fit_distrust = 4;
// Radians by which a tone may leave its fit at the ends, through other tones' leakage or by drift.
constexpr double fit_phase_error = 0.2;
// Radians per hop squared: 2e-8 cycles per sample squared, with hops of 256.
constexpr double plausible_drift = 0.01;

double square(double value)
{
    return value * value;
}

void step(std::array<double, 3>& state)
{
    state[0] += state[1] + state[2] / 2;
    state[1] += state[2];
}

} // namespace

tone_loop::tone_loop(const loop_design& design, const tone_fit& fit)
    : d_design(design),
      d_first_power(std::norm(fit.value)),
      d_amplitude(std::abs(fit.value)),
      d_amplitude_variance(fit_distrust * fit.noise / 2 / fit.hops +
                           square(fit_phase_error * d_amplitude)),
      d_state{std::arg(fit.value), fit.frequency, design.follows_drift ? fit.drift : 0},
      d_phasor(std::polar(1.0, d_state[0]))
{
    const double hops = fit.hops;
    const double variance = fit_distrust * phase_noise(fit.noise) / hops;
    const double leeway = square(fit_phase_error);
    widen({1, 0, 0}, variance + leeway);
    widen({-1, 2 / hops, 0}, 3 * variance + leeway);
    if (design.follows_drift)
        widen({1, -6 / hops, 12 / square(hops)}, leeway);
}

void tone_loop::widen(const vector& direction, double variance)
{
    for (int row = 0; row < 3; ++row)
        for (int column = 0; column < 3; ++column)
            d_covariance[row][column] += variance * direction[row] * direction[column];
}

double tone_loop::phase_noise(double noise) const
{
    // The floor keeps a tone that fades through zero from having no phase at all.
    return noise / 2 / std::max(power(), 1e-3 * noise);
}

void tone_loop::restart_from(const tone_loop& other, double doubt)
{
    const loop_design own = d_design;
    *this = other;
    d_design = own;
    for (vector& row : d_covariance)
        for (double& entry : row)
            entry *= doubt;
    if (own.follows_drift && !other.d_design.follows_drift)
        widen({0, 0, 1}, square(plausible_drift));
    if (own.follows_drift)
        return;
    d_state[2] = 0;
    for (int i = 0; i < 3; ++i)
        d_covariance[i][2] = d_covariance[2][i] = 0;
    for (past_hop& hop : d_past)
        hop.with_state[2] = 0;
}

double tone_loop::update(std::complex<double> reading, double noise, double usual_noise, int lag)
{
    const std::complex<double> error = reading * std::conj(d_phasor) - d_amplitude;
    const double amplitude_weight = 1 / (d_amplitude_variance + noise / 2);
    const double phase_variance = phase_noise(noise);
    const double phase_weight = 1 / (d_covariance[0][0] + phase_variance);
    const double phase_error =
        error.imag() * std::copysign(std::sqrt(2 * phase_variance / noise), d_amplitude);
    const vector with_phase = d_covariance[0];

    d_newest = (d_newest + max_lag - 1) % max_lag;
    past(0) = {d_amplitude, d_state[0], d_amplitude_variance, with_phase};
    for (int age = 0; age <= lag; ++age) {
        past_hop& hop = past(age);
        const double gain = hop.with_state[0] * phase_weight;
        hop.phase += gain * phase_error;
        for (int i = 0; i < 3; ++i)
            hop.with_state[i] -= gain * with_phase[i];
        hop.amplitude += hop.with_amplitude * amplitude_weight * error.real();
        hop.with_amplitude *= noise / 2 * amplitude_weight;
    }
    d_amplitude = past(0).amplitude;
    d_amplitude_variance = past(0).with_amplitude;
    for (int i = 0; i < 3; ++i)
        d_state[i] += with_phase[i] * phase_weight * phase_error;
    widen(with_phase, -phase_weight);
    advance(usual_noise, lag);
    return std::norm(error);
}

void tone_loop::advance(double usual_noise, int lag)
{
    step(d_state);
    d_state[0] -= two_pi * std::floor(d_state[0] / two_pi);
    d_phasor = std::polar(1.0F, static_cast<float>(d_state[0]));
    for (int age = 0; age <= lag; ++age)
        step(past(age).with_state);

    std::array<vector, 3>& p = d_covariance;
    for (vector& row : p)
        step(row);
    for (int column = 0; column < 3; ++column) {
        p[0][column] += p[1][column] + p[2][column] / 2;
        p[1][column] += p[2][column];
    }
    p[1][0] = p[0][1];
    p[2][0] = p[0][2];
    p[2][1] = p[1][2];

    const double variance = phase_noise(usual_noise);
    const double rate = square(d_design.frequency_bandwidth);
    d_amplitude_variance += usual_noise / 2 * square(d_design.phase_bandwidth);
    p[0][0] += variance * square(d_design.phase_bandwidth);
    // In a fade the phase may jump, but the frequency must not run away.
    const double steady = std::min(variance, usual_noise / 2 / d_first_power);
    p[1][1] += steady * rate * rate;
    p[2][2] += d_design.follows_drift ? steady * rate * rate * rate : 0;
}

std::complex<double> tone_loop::smoothed(int age) const
{
    const past_hop& hop = d_past[(d_newest + age) % max_lag];
    return hop.amplitude * std::polar(1.0, hop.phase);
}

} // namespace gr::blindchan::interference
