// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/guard_leakage.h"

#include "kernels/core/delay_profile.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

namespace gr::blindchan {
namespace {

template <typename To, typename From>
To same_bits(From value)
{
    To result;
    std::memcpy(&result, &value, sizeof result);
    return result;
}

/*!
 * The negative log likelihood of powers, for each block, where `floor` is added to what is expected
 * and `slack` to what is measured.
 */
BLINDCHAN_DISPATCH double
misfit(const float* measured, const float* expected, int count, float floor, float slack)
{
    // One logarithm serves many powers: their exponents add, and this many mantissas fit a float.
    constexpr int factors = 120;
    double cost = 0;
    for (int start = 0; start < count; start += factors) {
        const int end = std::min(start + factors, count);
        float ratios = 0;
        float mantissas = 1;
        int exponents = 0;
#pragma omp simd reduction(+ : ratios, exponents) reduction(* : mantissas)
        for (int i = start; i < end; ++i) {
            const float power = expected[i] + floor;
            ratios += (measured[i] + slack) / power;
            const int bits = same_bits<int>(power);
            exponents += (bits >> 23) - 127;
            mantissas *= same_bits<float>((bits & 0x7FFFFF) | 0x3F800000);
        }
        cost += ratios + std::log(mantissas) + exponents * M_LN2;
    }
    return cost;
}

BLINDCHAN_DISPATCH float least_of(const float* values, int count)
{
    float least = INFINITY;
#pragma omp simd reduction(min : least)
    for (int i = 0; i < count; ++i)
        least = values[i] < least ? values[i] : least;
    return least;
}

// A long guard's placements are searched on a grid this fine, and then around the best of them.
// The misfit grows with the distance on both sides of the true one.
constexpr int grid_reach = 32;

} // namespace

guard_leakage::guard_leakage(block_format format)
    : d_format(std::move(format)), d_power(2 * d_format.guard_len()), d_cross(d_format.guard_len())
{
}

void guard_leakage::add(const antenna_samples& samples, std::size_t block)
{
    const int guard = d_format.guard_len();
    for (const gr_complex* antenna : samples) {
        const gr_complex* head = antenna + block * d_format.total_len();
        const gr_complex* tail = head + d_format.block_len();
        add_power(d_power.data(), head, guard);
        add_power(d_power.data() + guard, tail, guard);
        add_conjugate_product(d_cross.data(), tail, head, guard);
    }
    ++d_blocks;
}

void guard_leakage::clear()
{
    std::fill(d_power.begin(), d_power.end(), 0);
    std::fill(d_cross.begin(), d_cross.end(), 0);
    d_blocks = 0;
}

int guard_leakage::sample_of(std::size_t entry) const
{
    const int index = static_cast<int>(entry);
    return index < d_format.guard_len() ? index
                                        : index - d_format.guard_len() + d_format.block_len();
}

std::vector<float> guard_leakage::measured() const
{
    std::vector<float> leakage = d_power;
    if (d_format.is_cp()) {
        const gr_complex rotation =
            phasor(-std::arg(std::accumulate(d_cross.begin(), d_cross.end(), gr_complex(0))));
        for (std::size_t n = 0; n < d_cross.size(); ++n)
            leakage[n] =
                (leakage[n] + leakage[n + d_cross.size()]) / 2 - std::real(d_cross[n] * rotation);
        leakage.resize(d_cross.size());
    }
    for (float& power : leakage)
        power = std::max(power, 0.0F) / d_blocks;
    return leakage;
}

// What measured() would show at a sample if the channel were one tap at delay zero.
float guard_leakage::sent_leakage(int sample) const
{
    const int length = d_format.block_len();
    const int guard = d_format.guard_len();
    const auto power = [&](int slot) {
        const float amplitude = d_format.is_ofdm() ? 1 : d_format.precoder()[wrapped(slot, length)];
        return amplitude * amplitude;
    };
    if (!d_format.is_cp()) {
        const int slot = wrapped(sample, length + guard);
        return slot < length ? power(slot) : 0;
    }
    if (sample < 0)
        return power(sample);
    return sample < guard ? 0 : (power(sample - guard) + power(sample - 2 * guard)) / 2;
}

int guard_leakage::missing_delay(const std::vector<float>& profile, float most_noise) const
{
    const int length = d_format.block_len();
    const int guard = d_format.guard_len();
    if (guard == 0 || !(d_blocks > 0))
        return 0;
    const int span = std::min(guard + 1, length);
    const int first = strongest_span(profile, span);

    // The model for the span placed at delay zero. Other placements, within a span of it, shift it.
    // What is sent has few steps, so the model is summed from its own steps.
    std::vector<float> taps(span);
    for (int tap = 0; tap < span; ++tap)
        taps[tap] = profile[first + tap - (first + tap < length ? 0 : length)];
    const int reached = (d_format.is_cp() ? guard : d_format.total_len()) + 3 * span;
    std::vector<double> steps(reached + span);
    float before = 0;
    for (int i = 0; i < reached; ++i) {
        const float sent = sent_leakage(i - 2 * span);
        for (int tap = 0; tap < span && sent != before; ++tap)
            steps[i + tap] += (static_cast<double>(sent) - before) * taps[tap];
        before = sent;
    }
    std::partial_sum(steps.begin(), steps.end(), steps.begin());
    const std::vector<float> model(steps.begin() + span, steps.end() - span);

    // A floor under both sides keeps the small errors of a rough response from deciding.
    const std::vector<float> leakage = measured();
    const float slack = 0.03F * std::accumulate(taps.begin(), taps.end(), 0.0F);
    const float least = *std::min_element(leakage.begin(), leakage.end());

    int best_delay = 0;
    int best_placed = 0;
    double best_cost = INFINITY;
    const auto try_placed = [&](int placed) {
        if (std::abs(placed) > span)
            return;
        const auto expected = [&](int entry) { return &model[sample_of(entry) - placed + span]; };
        const int entries = static_cast<int>(leakage.size());
        // A channel as long as the prefix leaks into all of it, so the least is not noise alone.
        float noise = -INFINITY;
        for (int entry = 0; entry < entries; entry += guard)
            noise = std::max(noise, least - least_of(expected(entry), guard));
        double cost = 0;
        for (int entry = 0; entry < entries; entry += guard)
            cost += misfit(&leakage[entry], expected(entry), guard,
                           std::clamp(noise, 0.0F, most_noise) + slack, slack);
        // In log likelihood. The response stays where it is unless the evidence is clear.
        const int delay = wrapped(placed - first, length);
        cost = cost * d_blocks - (delay == 0 ? 6 : 0);
        if (cost < best_cost) {
            best_cost = cost;
            best_delay = delay;
            best_placed = placed;
        }
    };
    const int coarsest = std::max(1, span / grid_reach);
    for (int placed = -span; placed <= span; placed += coarsest)
        try_placed(placed);
    for (int stride = coarsest; stride > 1;) {
        stride = (stride + 3) / 4;
        for (int step = -4, centre = best_placed; step <= 4; ++step)
            try_placed(centre + step * stride);
    }
    if (coarsest > 1)
        for (const int in_place : {first - length, first})
            try_placed(in_place);
    return best_delay;
}

body_window guard_leakage::padded_window(float noise) const
{
    const int guard = d_format.guard_len();
    if (!(d_blocks > 0))
        return body_window::nominal(d_format);
    // Signal as strong as the noise is worth taking; the bar is lower, since fading raises it fast.
    const float bar = 1.6F * noise * d_blocks;
    int begin = 0;
    while (begin < guard && d_power[begin] < bar)
        ++begin;
    int folded = guard;
    while (folded > begin && d_power[guard + folded - 1] < bar)
        --folded;
    return {begin, d_format.block_len() + folded};
}

} // namespace gr::blindchan
