// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/held_symbols.h"

#include "kernels/core/vector_math.h"
#include "kernels/packets/symbol_mapping.h"

#include <algorithm>

namespace gr::blindchan::messages {
namespace {

// 60 dB either way, as in bit_mapper.
constexpr float least_variance = 1e-6F;
constexpr float most_variance = 1e6F;

} // namespace

held_symbols::held_symbols(const block_format& format)
    : d_format(format),
      d_positions(format.data_len()),
      d_gains(d_positions, 1),
      d_weights(d_positions, 1)
{
}

void held_symbols::set_noise(const float* variances)
{
    for (std::size_t position = 0; position < d_positions; ++position) {
        const float variance = std::max(variances[position], least_variance);
        const bool is_usable = variance < most_variance; // and not NaN
        d_gains[position] = is_usable ? 1 + variance : 0;
        d_weights[position] = is_usable ? 1 / variance : 0;
    }
}

void held_symbols::append(const gr_complex* symbols, std::size_t blocks)
{
    for (; blocks > 0; --blocks, symbols += d_positions) {
        const std::size_t start = d_held.values.size();
        d_held.values.resize(start + d_positions);
        d_held.weights.insert(d_held.weights.end(), d_weights.begin(), d_weights.end());
        for (std::size_t position = 0; position < d_positions; ++position)
            d_held.values[start + position] = symbols[position] * d_gains[position];
        // The equalizer gives zeros for a block that it cannot use. They are no symbols.
        if (!(energy(symbols, d_positions) > 0))
            std::fill_n(&d_held.weights[start], d_positions, 0);
    }
}

void held_symbols::drop_before(std::int64_t block)
{
    const std::int64_t blocks = std::min(block, end()) - d_first;
    if (2 * blocks <= end() - d_first) // so that each symbol is moved only once on average
        return;
    const auto count = static_cast<std::ptrdiff_t>(blocks * d_positions);
    d_held.values.erase(d_held.values.begin(), d_held.values.begin() + count);
    d_held.weights.erase(d_held.weights.begin(), d_held.weights.begin() + count);
    d_first += blocks;
}

void held_symbols::clear(std::int64_t first_block)
{
    d_held.values.clear();
    d_held.weights.clear();
    d_first = first_block;
}

std::int64_t held_symbols::end() const
{
    return d_first + static_cast<std::int64_t>(d_held.values.size() / d_positions);
}

/*! Where each sent position came out, or -1 if on a subcarrier that the format leaves empty. */
void held_symbols::align(const burst_alignment& alignment,
                         std::size_t blocks,
                         soft_symbols& burst) const
{
    burst.values.assign(blocks * d_positions, 0);
    burst.weights.assign(blocks * d_positions, 0);
    const std::vector<int> shifted =
        alignment.shift != 0 ? shifted_positions(d_format, alignment.shift) : std::vector<int>();
    const int symmetry = d_format.constellation().symmetry();
    for (std::size_t block = 0; block < blocks; ++block) {
        const std::int64_t held = alignment.first_block + static_cast<std::int64_t>(block);
        if (held < d_first || held >= end())
            continue;
        const gr_complex* values = &d_held.values[(held - d_first) * d_positions];
        const float* weights = &d_held.weights[(held - d_first) * d_positions];
        gr_complex* aligned_values = &burst.values[block * d_positions];
        float* aligned_weights = &burst.weights[block * d_positions];
        if (shifted.empty()) {
            std::copy_n(values, d_positions, aligned_values);
            std::copy_n(weights, d_positions, aligned_weights);
        }
        for (std::size_t position = 0; position < shifted.size(); ++position)
            if (shifted[position] >= 0) {
                aligned_values[position] = values[shifted[position]];
                aligned_weights[position] = weights[shifted[position]];
            }
        const std::size_t steps =
            (alignment.rotation + block * alignment.rotation_per_block) % symmetry;
        if (steps > 0)
            scale(aligned_values, aligned_values,
                  phasor(-two_pi * static_cast<double>(steps) / symmetry), d_positions);
    }
}

} // namespace gr::blindchan::messages
