// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/convolutional_code.h"

#include "kernels/core/vector_math.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::blindchan {
namespace {

constexpr unsigned states = 1U << code_memory;
// 133 and 171, reversed for a register that has the newest bit in its lowest place.
constexpr unsigned generators[2] = {0155, 0117};

// A metric's low bits hold the top bits of the state in which its path began the current leg, a few
// steps back. Taking the lesser metric then carries the survivor along, with no decision to store.
constexpr std::size_t leg_steps = 4;
constexpr int metric_unit = 1 << leg_steps;
constexpr unsigned unshifted_bits = code_memory - leg_steps;

// Rounding then adds under a thousandth to the noise of a ratio at 0 dB, whose variance is 8.
constexpr float steps_per_unit = 5;
// Ratios whose noise was overstated are raised to this mean, so that rounding does not erase them.
constexpr float least_mean_steps = 16;
// A bit that is wrong with odds of e^-10 is more likely an impulse than noise.
constexpr int surest = 48;
// The handicap of a state that is ruled out: six certain bits.
constexpr int ruled_out = 6 * 2 * surest;
// Two states differ by the outputs of six steps at most, or by five and that handicap. A leg adds
// its own.
static_assert((ruled_out + 2 * surest * (2 * (code_memory - 1) + leg_steps)) * metric_unit <
              INT16_MAX);
static_assert(2 * surest * (2 * code_memory + leg_steps) * metric_unit < INT16_MAX);

using output_pair = std::array<std::uint8_t, 2>;

constexpr std::array<output_pair, 2 * states> outputs = [] {
    std::array<output_pair, 2 * states> table{};
    for (unsigned shift_register = 0; shift_register < table.size(); ++shift_register)
        for (int i = 0; i < 2; ++i)
            table[shift_register][i] = __builtin_parity(shift_register & generators[i]);
    return table;
}();

using metrics = std::array<std::int16_t, states>;

// [output, state] the sign with which a ratio adds to the cost of a 0 that enters that state.
constexpr std::array<std::array<std::int16_t, states / 2>, 2> signs = [] {
    std::array<std::array<std::int16_t, states / 2>, 2> table{};
    for (std::size_t state = 0; state < states / 2; ++state)
        for (int i = 0; i < 2; ++i)
            table[i][state] = outputs[2 * state][i] != 0 ? -metric_unit : metric_unit;
    return table;
}();

BLINDCHAN_DISPATCH void quantize(const float* ratios, std::size_t count, std::int16_t* soft)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
    for (std::size_t i = 0; i < count; ++i)
        sum += std::abs(ratios[i]);
    const float scale = std::max(steps_per_unit, least_mean_steps * count / (sum + 1e-20F));
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
        const float level = ratios[i] * scale + (surest + 0.5F);
        const float floored = level > 0 ? level : 0; // also if it is NaN
        soft[i] = static_cast<std::int16_t>(
            static_cast<int>(floored < 2 * surest ? floored : 2 * surest) - surest);
    }
}

// Both generators tap both ends of the register, so a butterfly has one cost and its negative.
[[gnu::always_inline]] inline void step(metrics& next, const metrics& now, const std::int16_t* pair)
{
    const std::int16_t a = pair[0];
    const std::int16_t b = pair[1];
#pragma omp simd
    for (std::size_t i = 0; i < states / 2; ++i) {
        const auto cost = static_cast<std::int16_t>(signs[0][i] * a + signs[1][i] * b);
        const std::int16_t low = now[i];
        const std::int16_t high = now[i + states / 2];
        const auto lesser = [](std::int16_t x, std::int16_t y) { return x < y ? x : y; };
        next[2 * i] = lesser(low + cost, high - cost);
        next[2 * i + 1] = lesser(low - cost, high + cost);
    }
}

// Notes where each state's path began the leg, and starts the next one near zero.
[[gnu::always_inline]] inline void end_leg(metrics& now, std::uint8_t* origins)
{
    const auto reference = static_cast<std::int16_t>(now[0] & -metric_unit);
#pragma omp simd
    for (std::int16_t state = 0; state < static_cast<std::int16_t>(states); ++state) {
        origins[state] = static_cast<std::uint8_t>(now[state]);
        now[state] = static_cast<std::int16_t>((now[state] & -metric_unit) - reference +
                                               (state >> unshifted_bits));
    }
}

// The first leg is the short one. Returns the best last state.
BLINDCHAN_DISPATCH unsigned run_trellis(const std::int16_t* soft,
                                        std::size_t count,
                                        const metrics& start,
                                        std::uint8_t* origins)
{
    metrics now = start;
    metrics next;
    end_leg(now, origins);
    for (std::size_t i = 0; i < count % leg_steps; ++i, soft += 2) {
        step(next, now, soft);
        now = next;
    }
    end_leg(now, origins);
    for (std::size_t leg = 0; leg < count / leg_steps; ++leg) {
#pragma GCC unroll 2
        for (std::size_t i = 0; i < leg_steps; i += 2, soft += 4) {
            step(next, now, soft);
            step(now, next, soft + 2);
        }
        end_leg(now, origins += states);
    }
    const metrics last = now;
    return std::min_element(last.begin(), last.end()) - last.begin();
}

// Writes the bits of one leg that ends in `state`, and returns the state in which it began.
unsigned
trace_leg(const std::uint8_t* origins, std::size_t steps, unsigned state, std::uint8_t* bits)
{
    for (std::size_t i = 0; i < steps; ++i)
        bits[i] = state >> (steps - 1 - i) & 1;
    return origins[state] % metric_unit << unshifted_bits |
           (state >> steps) % (1U << unshifted_bits);
}

} // namespace

unsigned convolve(const std::uint8_t* bits, std::size_t count, unsigned state, std::uint8_t* pairs)
{
    for (std::size_t i = 0; i < count; ++i) {
        state = state << 1 | bits[i];
        std::copy_n(outputs[state % (2 * states)].data(), 2, pairs + 2 * i);
    }
    return state % states;
}

unsigned viterbi_decoder::decode(const float* ratios,
                                 std::size_t count,
                                 std::uint8_t* bits,
                                 std::optional<unsigned> first_state,
                                 std::optional<unsigned> last_state)
{
    const std::size_t legs = count / leg_steps;
    const std::size_t first_steps = count % leg_steps;
    d_soft.resize(std::max(d_soft.size(), 2 * count));
    d_origins.resize(std::max(d_origins.size(), (legs + 1) * states));
    quantize(ratios, 2 * count, d_soft.data());
    metrics start;
    start.fill(first_state ? ruled_out * metric_unit : 0);
    start[first_state.value_or(0) % states] = 0;
    const unsigned best = run_trellis(d_soft.data(), count, start, d_origins.data());

    unsigned state = last_state.value_or(best) % states;
    for (std::size_t leg = legs; leg > 0; --leg)
        state = trace_leg(&d_origins[leg * states], leg_steps, state,
                          bits + first_steps + (leg - 1) * leg_steps);
    return trace_leg(d_origins.data(), first_steps, state, bits);
}

} // namespace gr::blindchan
