// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/slicer.h"

#include "kernels/core/lanes.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

struct axes {
    const float* lowest;
    const float* step;
    const float* inverse_step;
    const float* top_level;
    std::size_t count;
};

// Unlike std::clamp, this turns NaN into a number.
inline float limited(float value, float low, float high)
{
    const float raised = value > low ? value : low;
    return raised < high ? raised : high;
}

inline float rounded_down(float positive)
{
    return static_cast<float>(static_cast<int>(positive));
}

BLINDCHAN_DISPATCH void nearest_levels(float* out, const float* in, axes grid)
{
#pragma omp simd
    for (std::size_t i = 0; i < grid.count; ++i) {
        const float level = (in[i] - grid.lowest[i]) * grid.inverse_step[i];
        out[i] = grid.lowest[i] +
                 grid.step[i] * rounded_down(limited(level, 0, grid.top_level[i]) + 0.5F);
    }
}

// Only the two closest levels count, and tanh is its Pade approximant.
BLINDCHAN_DISPATCH void
expected_levels(float* out, float* doubts, const float* in, const float* sharpness, axes grid)
{
#pragma omp simd
    for (std::size_t i = 0; i < grid.count; ++i) {
        const float level = (in[i] - grid.lowest[i]) * grid.inverse_step[i];
        const float boundary = rounded_down(limited(level, 0, grid.top_level[i] - 0.5F)) + 0.5F;
        const float x = limited((level - boundary) * sharpness[i], -3, 3);
        const float side = 0.5F * x * (27 + x * x) / (27 + 9 * x * x);
        out[i] = grid.lowest[i] + grid.step[i] * (boundary + side);
        doubts[i] = grid.step[i] * grid.step[i] * (0.25F - side * side);
    }
}

BLINDCHAN_DISPATCH decision_sums weighted_sums(const gr_complex* values,
                                               const gr_complex* decisions,
                                               const float* weights,
                                               std::size_t count)
{
    lanes direct = {};
    lanes crossed = {};
    lanes decided = {};
    lanes received = {};
    std::size_t i = 0;
    for (; i + lane_width <= count; i += lane_width) {
        const lanes z = LANES_AT(values + i);
        const lanes d = LANES_AT(decisions + i);
        const lanes weight = LANES_AT(weights + 2 * i);
        direct += weight * z * d;
        crossed += weight * z * SWAPPED(d);
        decided += weight * d * d;
        received += weight * z * z;
    }
    crossed *= minus_plus;
    decision_sums sums{
        {LANE_SUM(direct), LANE_SUM(crossed)}, LANE_SUM(decided), LANE_SUM(received)};
    for (; i < count; ++i) {
        sums.cross += weights[2 * i] * values[i] * std::conj(decisions[i]);
        sums.decided += weights[2 * i] * std::norm(decisions[i]);
        sums.received += weights[2 * i] * std::norm(values[i]);
    }
    return sums;
}

// Soft decisions saturate within 3 / sharpness of a boundary, in steps of the grid. From here on
// that is 4.4 deviations of the noise from a point: five symbols in a million.
constexpr float sure_sharpness = 50;

/*!
 * Puts pilots in place of the decisions where they fit better. A pilot has one axis to miss and
 * data have two, so the pilot must be twice as near. For soft decisions, its level is taken as
 * Gaussian, of unit power.
 */
template <bool Soft>
[[gnu::always_inline]] inline void prefer_pilots(float* decisions,
                                                 float* doubts,
                                                 const float* values,
                                                 const float* may_be_pilot,
                                                 const float* variances,
                                                 std::size_t count)
{
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
        const float real = values[2 * i];
        const float imag = values[2 * i + 1];
        const float data_real = decisions[2 * i];
        const float data_imag = decisions[2 * i + 1];
        // Choices are factors of 1 or 0, on finite values. GCC would branch on anything else.
        const float on_real = std::abs(real) > std::abs(imag) ? 1.0F : 0.0F;
        const float along = limited(imag + on_real * (real - imag), -1e9F, 1e9F);
        const float across = real + imag - along;
        const float excess = along - limited(along, -most_pilot_level, most_pilot_level);
        const float data_error =
            (real - data_real) * (real - data_real) + (imag - data_imag) * (imag - data_imag);
        const float is_pilot =
            2 * (excess * excess + across * across) < may_be_pilot[i] * data_error ? 1.0F : 0.0F;
        const float is_data = 1 - is_pilot;
        const float trust = Soft ? 1 / (1 + limited(variances[i], 0, 1e9F) / 2) : 1;
        const float level = is_pilot * limited(trust * along, -most_pilot_level, most_pilot_level);
        decisions[2 * i] = is_data * data_real + on_real * level;
        decisions[2 * i + 1] = is_data * data_imag + (1 - on_real) * level;
        if constexpr (Soft) {
            doubts[2 * i] = is_data * doubts[2 * i] + is_pilot * (1 - trust);
            doubts[2 * i + 1] *= is_data;
        }
    }
}

BLINDCHAN_DISPATCH void
decide_pilots(float* decisions, const float* values, const std::vector<float>& may_be_pilot)
{
    prefer_pilots<false>(decisions, nullptr, values, may_be_pilot.data(), nullptr,
                         may_be_pilot.size());
}

BLINDCHAN_DISPATCH void expect_pilots(float* means,
                                      float* doubts,
                                      const float* values,
                                      const std::vector<float>& may_be_pilot,
                                      const float* variances)
{
    prefer_pilots<true>(means, doubts, values, may_be_pilot.data(), variances, may_be_pilot.size());
}

/*! \returns how many symbols are not sure */
BLINDCHAN_DISPATCH int weigh(float* weights,
                             float* sharpness,
                             const float* steps,
                             const float* variances,
                             const float* worth,
                             std::size_t count)
{
    float total = 0;
    int unsure = 0;
#pragma omp simd reduction(+ : total, unsure)
    for (std::size_t i = 0; i < count; ++i) {
        const float precision = 1 / variances[i];
        const float weight = worth[i] > 0 ? worth[i] * precision : 0;
        const float real = steps[2 * i] * steps[2 * i] * precision;
        const float imag = steps[2 * i + 1] * steps[2 * i + 1] * precision;
        weights[2 * i] = weights[2 * i + 1] = weight;
        sharpness[2 * i] = real;
        sharpness[2 * i + 1] = imag;
        total += weight;
        unsure += static_cast<int>(real > 0) & static_cast<int>(real < sure_sharpness);
        unsure += static_cast<int>(imag > 0) & static_cast<int>(imag < sure_sharpness);
    }
    const float share = 1 / total;
#pragma omp simd
    for (std::size_t i = 0; i < 2 * count; ++i)
        weights[i] *= share;
    return unsure;
}

} // namespace

slicer::slicer(const std::vector<item>& items)
    : d_weight(2 * items.size(), 1.0F / items.size()),
      d_sharpness(2 * items.size()),
      d_variance(items.size())
{
    for (std::size_t index = 0; index < items.size(); ++index) {
        const item& symbol = items[index];
        if (symbol.holds == pilot::always)
            d_pilots.push_back(index);
        if (symbol.holds == pilot::sometimes) {
            d_may_be_pilot.resize(items.size());
            d_may_be_pilot[index] = 1;
        }
        alphabet::grid grid{{0, 0, 1}, {0, 0, 1}};
        if (symbol.points != nullptr) {
            grid = symbol.points->as_grid().value_or(grid);
            if (!symbol.points->as_grid())
                d_off_grid.emplace_back(index, symbol);
        }
        for (const alphabet::axis& axis : {grid.real, grid.imag}) {
            d_lowest.push_back(axis.lowest * symbol.amplitude);
            d_step.push_back(axis.step * symbol.amplitude);
            d_inverse_step.push_back(axis.count > 1 ? 1 / d_step.back() : 0);
            d_top_level.push_back(static_cast<float>(axis.count - 1));
        }
    }
}

slicer slicer::for_slots(const block_format& format)
{
    std::vector<item> items(format.block_len());
    for (int slot = 0; slot < format.block_len(); ++slot)
        items[slot] = {format.slot_alphabet(slot), format.precoder()[slot]};
    for (const int slot : format.pilot_slots())
        items[slot].holds = pilot::always;
    for (const int slot : format.scattered_pilot_slots())
        items[slot].holds = pilot::sometimes;
    return slicer(items);
}

slicer slicer::for_data(const block_format& format)
{
    std::vector<pilot> holds(format.block_len(), pilot::never);
    for (const int slot : format.scattered_pilot_slots())
        holds[slot] = pilot::sometimes;
    std::vector<item> items;
    for (const int slot : format.data_slots())
        items.push_back({format.slot_alphabet(slot), 1, holds[slot]});
    return slicer(items);
}

void slicer::set_noise(const float* variances, const float* worth)
{
    std::copy_n(variances, size(), d_variance.data());
    d_is_sure =
        weigh(d_weight.data(), d_sharpness.data(), d_step.data(), variances, worth, size()) == 0;
}

void slicer::search_off_grid(gr_complex* decisions, const gr_complex* values) const
{
    for (const auto& [index, symbol] : d_off_grid)
        decisions[index] =
            symbol.amplitude *
            symbol.points->points()[symbol.points->nearest(values[index] / symbol.amplitude)];
}

decision_sums slicer::decide(gr_complex* decisions, const gr_complex* values) const
{
    nearest_levels(
        as_floats(decisions), as_floats(values),
        {d_lowest.data(), d_step.data(), d_inverse_step.data(), d_top_level.data(), d_step.size()});
    search_off_grid(decisions, values);
    for (const std::size_t index : d_pilots)
        decisions[index] = on_nearest_axis(values[index].real());
    if (!d_may_be_pilot.empty())
        decide_pilots(as_floats(decisions), as_floats(values), d_may_be_pilot);
    return compare(decisions, values);
}

decision_sums slicer::compare(const gr_complex* decisions, const gr_complex* values) const
{
    return weighted_sums(values, decisions, d_weight.data(), size());
}

void slicer::decide_softly(gr_complex* means, float* doubts, const gr_complex* values) const
{
    expected_levels(
        as_floats(means), doubts, as_floats(values), d_sharpness.data(),
        {d_lowest.data(), d_step.data(), d_inverse_step.data(), d_top_level.data(), d_step.size()});
    search_off_grid(means, values);
    for (const std::size_t index : d_pilots) {
        const float trust = 1 / (1 + d_variance[index] / 2);
        means[index] = on_nearest_axis(trust * values[index].real());
        doubts[2 * index] = 1 - trust;
        doubts[2 * index + 1] = 0;
    }
    if (!d_may_be_pilot.empty())
        expect_pilots(as_floats(means), doubts, as_floats(values), d_may_be_pilot,
                      d_variance.data());
}

} // namespace gr::blindchan
