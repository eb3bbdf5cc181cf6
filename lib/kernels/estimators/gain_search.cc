// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/gain_search.h"

#include "kernels/core/axis_slicer.h"

#include <algorithm>
#include <cfloat>
#include <cmath>

namespace gr::blindchan {
namespace {

constexpr std::size_t kept_candidates = 3;
constexpr int seed_steps = 2;
constexpr int final_steps = 3;
// The square of a step that rounding makes: the decisions have stopped changing.
constexpr float settled = 1e-11F;
// Seeds that are tried side by side. With fewer, it is faster to take the blocks side by side.
constexpr std::size_t seed_lanes = 8;

// Adds one value, already divided by its gain, to the sums of slicer::decide().
struct grid_decider {
    alphabet::grid levels;
    axis_slicer real_axis{levels.real};
    axis_slicer imag_axis{levels.imag};

    [[gnu::always_inline]] void
    add(float real, float imag, float& direct, float& crossed, float& decided) const
    {
        const float near_real = levels.real.lowest + levels.real.step * real_axis(real);
        const float near_imag = levels.imag.lowest + levels.imag.step * imag_axis(imag);
        direct += real * near_real + imag * near_imag;
        crossed += imag * near_real - real * near_imag;
        decided += near_real * near_real + near_imag * near_imag;
    }
};

// slicer::decide() for values times a factor, where only the sums are wanted.
BLINDCHAN_DISPATCH decision_sums sums_on_grid(const alphabet::grid& grid,
                                              const std::vector<float>& reals,
                                              const std::vector<float>& imags,
                                              float factor_real,
                                              float factor_imag)
{
    const grid_decider decider{grid};
    const float* x = reals.data();
    const float* y = imags.data();
    const std::size_t count = reals.size();
    float direct = 0;
    float crossed = 0;
    float decided = 0;
    float received = 0;
#pragma omp simd reduction(+ : direct, crossed, decided, received)
    for (std::size_t i = 0; i < count; ++i) {
        const float real = x[i] * factor_real - y[i] * factor_imag;
        const float imag = y[i] * factor_real + x[i] * factor_imag;
        decider.add(real, imag, direct, crossed, decided);
        received += real * real + imag * imag;
    }
    const float share = 1 / static_cast<float>(count);
    return {{share * direct, share * crossed}, share * decided, share * received};
}

// One step of gain_search::polish() for each of the gains, whose number is whole lanes.
BLINDCHAN_DISPATCH void
polish_on_grid(const alphabet::grid& grid, const complex_vector& values, gain_search::trials& gains)
{
    const grid_decider decider{grid};
    const float received = energy(values.data(), values.size());
    const float share = 1 / static_cast<float>(values.size());
    for (std::size_t first = 0; first < gains.real.size(); first += seed_lanes) {
        float* const real = &gains.real[first];
        float* const imag = &gains.imag[first];
        float* const residual = &gains.residual[first];
        float power[seed_lanes], factor_real[seed_lanes], factor_imag[seed_lanes];
        float direct[seed_lanes] = {}, crossed[seed_lanes] = {}, decided[seed_lanes] = {};
#pragma omp simd
        for (std::size_t i = 0; i < seed_lanes; ++i) {
            power[i] = real[i] * real[i] + imag[i] * imag[i];
            factor_real[i] = real[i] / (power[i] + FLT_MIN);
            factor_imag[i] = -imag[i] / (power[i] + FLT_MIN);
        }
        for (const gr_complex& value : values) {
            const float x = value.real();
            const float y = value.imag();
#pragma omp simd
            for (std::size_t i = 0; i < seed_lanes; ++i)
                decider.add(x * factor_real[i] - y * factor_imag[i],
                            y * factor_real[i] + x * factor_imag[i], direct[i], crossed[i],
                            decided[i]);
        }
#pragma omp simd
        for (std::size_t i = 0; i < seed_lanes; ++i) {
            const float step_real = direct[i] / (decided[i] + FLT_MIN);
            const float step_imag = crossed[i] / (decided[i] + FLT_MIN);
            const float left =
                received - power[i] * (step_real * direct[i] + step_imag * crossed[i]);
            const float next_real = real[i] * step_real - imag[i] * step_imag;
            residual[i] = left > 0 ? share * left : 0;
            imag[i] = imag[i] * step_real + real[i] * step_imag;
            real[i] = next_real;
        }
    }
}

// Sets aside the gains near one, and returns the least residual of the rest, or FLT_MAX.
BLINDCHAN_DISPATCH float
strike_near(gain_search::trials& gains, float near_real, float near_imag, float squared_radius)
{
    const float* real = gains.real.data();
    const float* imag = gains.imag.data();
    float* residual = gains.residual.data();
    const std::size_t count = gains.real.size();
    float least = FLT_MAX;
#pragma omp simd reduction(min : least)
    for (std::size_t i = 0; i < count; ++i) {
        const float across = real[i] - near_real;
        const float up = imag[i] - near_imag;
        const float kept = residual[i];
        residual[i] = across * across + up * up <= squared_radius ? FLT_MAX : kept;
        least = residual[i] < least ? residual[i] : least;
    }
    return least;
}

} // namespace

gain_search::gain_search(const alphabet& points, int blocks)
    : d_slicer(std::vector<slicer::item>(blocks, {&points, 1})),
      d_grid(points.as_grid()),
      d_reals(blocks),
      d_imags(blocks),
      d_scaled(blocks),
      d_decisions(blocks),
      d_symmetry(points.symmetry())
{
    float peak = 0;
    float power_spread = 0;
    for (const gr_complex point : points.points()) {
        peak = std::max(peak, std::abs(point));
        power_spread += std::pow(std::norm(point) - 1, 2.0F) / points.points().size();
    }
    // Seeds lie so close that one of them decides the outermost point rightly.
    d_spacing = 0.4F * points.min_distance() / peak;
    const int angles = std::min(64, static_cast<int>(std::ceil(two_pi / d_symmetry / d_spacing)));
    // The power of a few symbols tells the amplitude only roughly: cover three deviations.
    const float doubt = 1.5F * std::sqrt(power_spread / blocks);
    const int reach = std::min(4, static_cast<int>(std::lround(doubt / d_spacing)));
    for (int ring = -reach; ring <= reach; ++ring)
        for (int angle = 0; angle < angles; ++angle) {
            const gr_complex seed =
                std::exp(ring * d_spacing) * phasor(two_pi * angle / (angles * d_symmetry));
            d_seeds.real.push_back(seed.real());
            d_seeds.imag.push_back(seed.imag());
        }
    // Copies of the last seed fill the lanes.
    while (d_grid && d_seeds.real.size() > seed_lanes && d_seeds.real.size() % seed_lanes != 0) {
        d_seeds.real.push_back(d_seeds.real.back());
        d_seeds.imag.push_back(d_seeds.imag.back());
    }
    d_seeds.residual.resize(d_seeds.real.size());
}

void gain_search::try_seeds(const complex_vector& values)
{
    d_trials = d_seeds;
    for (int step = 0; step < seed_steps; ++step) {
        if (d_grid && d_trials.real.size() >= seed_lanes) {
            polish_on_grid(*d_grid, values, d_trials);
            continue;
        }
        // Step by step over all seeds, so that none waits for its own last result.
        for (std::size_t i = 0; i < d_trials.real.size(); ++i) {
            const gr_complex gain(d_trials.real[i], d_trials.imag[i]);
            if (!(std::norm(gain) > least_power))
                continue;
            const candidate better = polish(values, gain, 1);
            d_trials.real[i] = better.gain.real();
            d_trials.imag[i] = better.gain.imag();
            d_trials.residual[i] = better.residual;
        }
    }
}

std::vector<gain_search::candidate> gain_search::search(const complex_vector& values)
{
    for (std::size_t i = 0; i < values.size(); ++i) {
        d_reals[i] = values[i].real();
        d_imags[i] = values[i].imag();
    }
    try_seeds(values);
    std::vector<float>& residuals = d_trials.residual;
    std::vector<candidate> kept;
    kept.reserve(kept_candidates);
    auto best = std::min_element(residuals.begin(), residuals.end());
    while (true) {
        const auto index = best - residuals.begin();
        const gr_complex gain(d_trials.real[index], d_trials.imag[index]);
        if (is_new(kept, gain)) {
            const candidate polished = polish(values, gain, final_steps);
            if (is_new(kept, polished.gain))
                kept.push_back(polished);
        }
        // Most seeds end on the very same gain.
        *best = FLT_MAX;
        const float least = strike_near(d_trials, gain.real(), gain.imag(),
                                        0.1F * d_spacing * d_spacing * std::norm(gain));
        if (kept.size() == kept_candidates || !(least < FLT_MAX))
            return kept;
        best = std::find(residuals.begin(), residuals.end(), least);
    }
}

decision_sums gain_search::decide(const complex_vector& values, gr_complex gain)
{
    scale(d_scaled.data(), values.data(), inverse(gain), values.size());
    return d_slicer.decide(d_decisions.data(), d_scaled.data());
}

gain_search::candidate gain_search::polish(const complex_vector& values, gr_complex gain, int steps)
{
    float residual = 0;
    for (int step = 0; step < steps && std::norm(gain) > least_power; ++step) {
        const gr_complex factor = inverse(gain);
        const decision_sums sums =
            d_grid ? sums_on_grid(*d_grid, d_reals, d_imags, factor.real(), factor.imag())
                   : decide(values, gain);
        const gr_complex change = sums.gain();
        residual =
            std::norm(gain) * std::max(0.0F, sums.received - std::norm(change) * sums.decided);
        gain *= change;
        if (std::norm(change - 1.0F) < settled)
            break;
    }
    return {gain, residual};
}

bool gain_search::is_new(const std::vector<candidate>& kept, gr_complex gain) const
{
    return std::none_of(kept.begin(), kept.end(), [&](const candidate& other) {
        // In logarithms, where the rotations of the constellation are evenly spaced.
        const gr_complex ratio = (gain + 1e-9F) * inverse(other.gain + 1e-9F);
        if (std::norm(ratio - 1.0F) < 0.1F * d_spacing * d_spacing)
            return true;
        const float level = 0.5F * std::log(std::norm(ratio));
        if (!(level * level < 0.25F * d_spacing * d_spacing))
            return false;
        const float period = static_cast<float>(two_pi) / d_symmetry;
        const float steps = std::abs(std::atan2(ratio.imag(), ratio.real())) / period;
        const float rotation = period * (steps - std::rint(steps));
        return level * level + rotation * rotation < 0.25F * d_spacing * d_spacing;
    });
}

} // namespace gr::blindchan
