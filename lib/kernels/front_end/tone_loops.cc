// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tone_loops.h"

#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan::interference {
namespace {

using per_loop = tone_loops::per_loop;
using design = std::array<double, tone_loops::count>;

// In radians per hop; the first is for amplitude too. The loops are for a crystal's spur; four
// rates of drift; then phase noise, fading, or two tones too close to part.
constexpr design phase_bandwidths{1.0 / 1024, 1.0 / 512, 1.0 / 128, 1.0 / 32, 1.0 / 8, 1.0 / 4, 1};
constexpr design frequency_bandwidths{1.0 / 1024, 1.0 / 512, 1.0 / 128, 1.0 / 32,
                                      1.0 / 8,    1.0 / 32,  1.0 / 8};
constexpr design follows_drift{0, 1, 1, 1, 1, 0, 0};

// A loop reads again the hops that the fit came from, so it starts less sure than the fit is.
constexpr double fit_distrust = 4;
// Radians by which a tone may leave its fit at the ends, through other tones' leakage or by drift.
constexpr double fit_phase_error = 0.2;
// Radians per hop squared: 2e-8 cycles per sample squared, with hops of 256.
constexpr double plausible_drift = 0.01;

double square(double value)
{
    return value * value;
}

Eigen::Map<const per_loop> each(const design& values)
{
    return Eigen::Map<const per_loop>(values.data());
}

void step(std::array<per_loop, 3>& state)
{
    state[0] += state[1] + state[2] / 2;
    state[1] += state[2];
}

} // namespace

tone_loops::tone_loops(const tone_fit& fit)
    : d_first_power(std::norm(fit.value)),
      d_amplitude(per_loop::Constant(std::abs(fit.value))),
      d_amplitude_variance(fit_distrust * fit.noise / 2 / fit.hops +
                           (fit_phase_error * d_amplitude).square()),
      d_state{per_loop::Constant(std::arg(fit.value)), per_loop::Constant(fit.frequency),
              each(follows_drift) * fit.drift}
{
    for (vector& row : d_covariance)
        row.fill(per_loop::Zero());
    const double hops = fit.hops;
    const per_loop variance = fit_distrust * phase_noise(fit.noise) / hops;
    const double leeway = square(fit_phase_error);
    widen({1, 0, 0}, variance + leeway);
    widen({-1, 2 / hops, 0}, 3 * variance + leeway);
    widen({1, -6 / hops, 12 / square(hops)}, each(follows_drift) * leeway);
    find_phasors();
}

void tone_loops::widen(const std::array<double, 3>& direction, const per_loop& variance)
{
    for (int row = 0; row < 3; ++row)
        for (int column = 0; column < 3; ++column)
            d_covariance[row][column] += variance * (direction[row] * direction[column]);
}

per_loop tone_loops::phase_noise(double noise) const
{
    // The floor keeps a tone that fades through zero from having no phase at all.
    return noise / 2 / d_amplitude.square().max(1e-3 * noise);
}

void tone_loops::restart(int loop, int from, double doubt)
{
    const std::array<double, 3> kept{1, 1, follows_drift[loop]};
    for (per_loop* values : {&d_amplitude, &d_amplitude_variance, &d_cosine, &d_sine})
        (*values)[loop] = (*values)[from];
    for (int row = 0; row < 3; ++row) {
        d_state[row][loop] = d_state[row][from] * kept[row];
        for (int column = 0; column < 3; ++column) {
            per_loop& entry = d_covariance[row][column];
            entry[loop] = entry[from] * doubt * kept[row] * kept[column];
        }
    }
    if (follows_drift[loop] > follows_drift[from])
        d_covariance[2][2][loop] += square(plausible_drift);
    for (int age = 0; age <= d_lag; ++age) {
        past_hop& hop = past(age);
        for (per_loop* values : {&hop.amplitude, &hop.phase, &hop.with_amplitude})
            (*values)[loop] = (*values)[from];
        for (int row = 0; row < 3; ++row)
            hop.with_state[row][loop] = hop.with_state[row][from] * kept[row];
    }
}

void tone_loops::remember(int lag)
{
    d_lag = lag;
    d_newest = (d_newest + max_lag - 1) % max_lag;
    past_hop& newest = past(0);
    newest.amplitude = d_amplitude;
    newest.phase = d_state[0];
    newest.with_amplitude = d_amplitude_variance;
    newest.with_state = d_covariance[0];
}

per_loop tone_loops::update(std::complex<double> reading, double noise, double usual_noise, int lag)
{
    const per_loop in_phase = reading.real() * d_cosine + reading.imag() * d_sine - d_amplitude;
    const per_loop quadrature = reading.imag() * d_cosine - reading.real() * d_sine;
    const per_loop amplitude_weight = (d_amplitude_variance + noise / 2).inverse();
    const per_loop phase_variance = phase_noise(noise);
    const per_loop phase_weight = (d_covariance[0][0] + phase_variance).inverse();
    const per_loop angle = quadrature * (phase_variance * (2 / noise)).sqrt();
    const per_loop phase_error = (d_amplitude < 0).select(-angle, angle);
    const vector with_phase = d_covariance[0];

    remember(lag);
    for (int age = 0; age <= lag; ++age) {
        past_hop& hop = past(age);
        const per_loop gain = hop.with_state[0] * phase_weight;
        hop.phase += gain * phase_error;
        for (int i = 0; i < 3; ++i)
            hop.with_state[i] -= gain * with_phase[i];
        hop.amplitude += hop.with_amplitude * amplitude_weight * in_phase;
        hop.with_amplitude *= noise / 2 * amplitude_weight;
    }
    d_amplitude = past(0).amplitude;
    d_amplitude_variance = past(0).with_amplitude;
    for (int row = 0; row < 3; ++row) {
        const per_loop gain = with_phase[row] * phase_weight;
        d_state[row] += gain * phase_error;
        for (int column = 0; column < 3; ++column)
            d_covariance[row][column] -= gain * with_phase[column];
    }
    advance(usual_noise);
    return in_phase.square() + quadrature.square();
}

void tone_loops::coast(double usual_noise, int lag)
{
    remember(lag);
    advance(usual_noise);
}

void tone_loops::advance(double usual_noise)
{
    step(d_state);
    d_state[0] -= two_pi * (d_state[0] * (1 / two_pi)).rint();
    find_phasors();
    for (int age = 0; age <= d_lag; ++age)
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

    const per_loop variance = phase_noise(usual_noise);
    const per_loop rate = each(frequency_bandwidths).square();
    d_amplitude_variance += usual_noise / 2 * each(phase_bandwidths).square();
    p[0][0] += variance * each(phase_bandwidths).square();
    // In a fade the phase may jump, but the frequency must not run away.
    const per_loop steady = variance.min(usual_noise / 2 / d_first_power) * rate.square();
    p[1][1] += steady;
    p[2][2] += each(follows_drift) * steady * rate;
}

void tone_loops::find_phasors()
{
    // Taylor's series of half the angle are right to 1e-7, and make vector code.
    const per_loop half = d_state[0] / 2, x = half.square();
    per_loop cosine = per_loop::Ones(), sine = cosine;
    for (int order = 12; order > 0; order -= 2) {
        cosine = 1 - cosine * x * (1.0 / (order * (order - 1)));
        sine = 1 - sine * x * (1.0 / (order * (order + 1)));
    }
    d_cosine = 2 * cosine.square() - 1;
    d_sine = 2 * sine * half * cosine;
}

std::complex<double> tone_loops::smoothed(int loop, int age) const
{
    const past_hop& hop = d_past[(d_newest + age) % max_lag];
    return hop.amplitude[loop] *
           std::complex<double>(std::polar(1.0F, static_cast<float>(hop.phase[loop])));
}

} // namespace gr::blindchan::interference
