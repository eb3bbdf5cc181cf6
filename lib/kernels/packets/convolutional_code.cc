// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/convolutional_code.h"

#include "kernels/core/vector_math.h"

#include <volk/volk.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

namespace gr::blindchan {
namespace {

constexpr unsigned states = 1U << code_memory;
// 133 and 171, reversed for a register that has the newest bit in its lowest place.
constexpr unsigned generators[2] = {0155, 0117};

// VOLK keeps five bits of a soft byte. From 8 to 16 steps for each unit of a ratio, it loses about
// as many packets as a decoder in floating point; at 4 or 24, a third more in Rayleigh fading.
constexpr float steps_per_unit = 10;
// Ratios whose noise was overstated are raised to this mean, so that rounding does not erase them.
constexpr float least_mean_steps = 32;
// Surer bits than this could overflow a metric in VOLK's plain variant, which does not saturate.
constexpr float lowest_level = 32;
// The handicap of a state that is ruled out: four certain bits. More could overflow a metric.
constexpr std::uint8_t ruled_out = 126;

using output_pair = std::array<std::uint8_t, 2>;

constexpr std::array<output_pair, 2 * states> outputs = [] {
    std::array<output_pair, 2 * states> table{};
    for (unsigned shift_register = 0; shift_register < table.size(); ++shift_register)
        for (int i = 0; i < 2; ++i)
            table[shift_register][i] = __builtin_parity(shift_register & generators[i]);
    return table;
}();

BLINDCHAN_DISPATCH void quantize(const float* ratios, std::size_t count, std::uint8_t* soft)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
    for (std::size_t i = 0; i < count; ++i)
        sum += std::abs(ratios[i]);
    const float scale = std::max(steps_per_unit, least_mean_steps * count / (sum + 1e-20F));
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
        const float level = ratios[i] * scale + 128;
        const float floored = level > lowest_level ? level : lowest_level; // also if it is NaN
        soft[i] = static_cast<std::uint8_t>(
            static_cast<int>(floored < 255 - lowest_level ? floored : 255 - lowest_level));
    }
}

unsigned state_before(unsigned state, std::uint64_t decisions)
{
    return state >> 1 | (decisions >> state & 1) << (code_memory - 1);
}

// Each step waits for the one after it, so four parts are traced side by side from any state. Then
// the true path is traced into each part, until it meets the one that is there.
BLINDCHAN_DISPATCH unsigned
trace_back(const std::uint64_t* decisions, std::size_t count, unsigned state, std::uint8_t* bits)
{
    constexpr std::size_t parts = 4;
    const std::size_t length = count / parts;
    std::uint8_t* const path = bits;
    unsigned heads[parts] = {};
    for (std::size_t offset = length; offset-- > 0;)
#pragma GCC unroll 4
        for (std::size_t part = 0; part < parts; ++part) {
            path[part * length + offset] = heads[part];
            heads[part] = state_before(heads[part], decisions[part * length + offset]);
        }
    for (std::size_t step = count; step-- > 0;)
        if (step < parts * length && path[step] == state) {
            state = heads[step / length];
            step -= step % length;
        } else {
            path[step] = state;
            state = state_before(state, decisions[step]);
        }
#pragma omp simd
    for (std::size_t step = 0; step < count; ++step)
        bits[step] = path[step] & 1;
    return state;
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

viterbi_decoder::viterbi_decoder() : d_branches(states), d_metrics(states), d_next_metrics(states)
{
    for (unsigned state = 0; state < states / 2; ++state)
        for (int i = 0; i < 2; ++i)
            d_branches[i * states / 2 + state] = 255 * outputs[2 * state][i];
}

unsigned viterbi_decoder::decode(const float* ratios,
                                 std::size_t count,
                                 std::uint8_t* bits,
                                 std::optional<unsigned> first_state,
                                 std::optional<unsigned> last_state)
{
    // VOLK's variants agree only on an even number of steps, and some need the decisions cleared.
    const std::size_t steps = count + count % 2;
    d_soft.resize(std::max(d_soft.size(), 2 * steps));
    d_decisions.resize(std::max(d_decisions.size(), steps));
    std::fill(d_soft.data() + 2 * count, d_soft.data() + 2 * steps, 128);
    std::memset(d_decisions.data(), 0, steps * sizeof(std::uint64_t));
    quantize(ratios, 2 * count, d_soft.data());
    std::fill(d_metrics.begin(), d_metrics.end(), first_state ? ruled_out : 0);
    d_metrics[first_state.value_or(0) % states] = 0;
    volk_8u_x4_conv_k7_r2_8u(d_next_metrics.data(), d_metrics.data(), d_soft.data(),
                             reinterpret_cast<std::uint8_t*>(d_decisions.data()), steps, 0,
                             d_branches.data());

    unsigned state = std::min_element(d_metrics.begin(), d_metrics.end()) - d_metrics.begin();
    if (steps > count)
        state = state_before(state, d_decisions[count]);
    return trace_back(d_decisions.data(), count, last_state.value_or(state) % states, bits);
}

} // namespace gr::blindchan
