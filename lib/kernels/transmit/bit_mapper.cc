// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/bit_mapper.h>

#include "kernels/core/axis_slicer.h"
#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

// 60 dB either way: keeps the ratios finite on a noise-free link and on a dead carrier.
constexpr float least_variance = 1e-6F;
constexpr float most_variance = 1e6F;

/*! The point that each decision stands for. On a grid, they count cells row by row. */
std::vector<unsigned> decided_points(const alphabet& points)
{
    std::vector<unsigned> indices(points.points().size());
    const std::optional<alphabet::grid>& grid = points.as_grid();
    for (int cell = 0; cell < static_cast<int>(indices.size()); ++cell) {
        if (!grid) {
            indices[cell] = cell;
            continue;
        }
        const int row = cell / grid->real.count;
        const int column = cell % grid->real.count;
        indices[cell] = points.nearest({grid->real.lowest + column * grid->real.step,
                                        grid->imag.lowest + row * grid->imag.step});
    }
    return indices;
}

/*! The points to search for one bit: one row or column will do if the others repeat it. */
std::vector<unsigned> candidates_for(unsigned mask, const alphabet& points)
{
    std::vector<unsigned> cells = decided_points(points);
    const std::optional<alphabet::grid>& grid = points.as_grid();
    if (!grid)
        return cells;
    const std::size_t width = grid->real.count;
    bool rows_repeat = true;
    bool columns_repeat = true;
    for (std::size_t cell = 0; cell < cells.size(); ++cell) {
        rows_repeat &= ((cells[cell] ^ cells[cell % width]) & mask) == 0;
        columns_repeat &= ((cells[cell] ^ cells[cell - cell % width]) & mask) == 0;
    }
    std::vector<unsigned> kept;
    for (std::size_t cell = 0; cell < cells.size(); ++cell)
        if (rows_repeat ? cell < width : !columns_repeat || cell % width == 0)
            kept.push_back(cells[cell]);
    return kept;
}

BLINDCHAN_DISPATCH void decide_on_grid(const alphabet::grid& grid,
                                       const float* parts,
                                       const float* gains,
                                       int count,
                                       int first_decision,
                                       bit_mapper::decision* decisions)
{
    const axis_slicer column(grid.real);
    const axis_slicer row(grid.imag);
    const int width = grid.real.count;
#pragma omp simd simdlen(8)
    for (int i = 0; i < count; ++i)
        decisions[i] = first_decision + column(parts[2 * i] * gains[i]) +
                       width * row(parts[2 * i + 1] * gains[i]);
}

// Symbols whose soft bits are found together, in vector registers.
constexpr int group_len = 16;

/*! One bit's ratio for each symbol of a group. */
BLINDCHAN_DISPATCH void group_ratios(const float* real,
                                     const float* imag,
                                     const float* weights,
                                     const complex_vector& zero,
                                     const complex_vector& one,
                                     float* ratios)
{
    float least[2][group_len];
    for (int value = 0; value < 2; ++value) {
        std::fill_n(least[value], group_len, INFINITY);
        for (const gr_complex point : value == 0 ? zero : one)
#pragma omp simd
            for (int i = 0; i < group_len; ++i) {
                const float across = real[i] - point.real();
                const float up = imag[i] - point.imag();
                const float distance = across * across + up * up;
                least[value][i] = distance < least[value][i] ? distance : least[value][i];
            }
    }
#pragma omp simd
    for (int i = 0; i < group_len; ++i) {
        const float ratio = weights[i] * (least[0][i] - least[1][i]);
        ratios[i] = std::abs(ratio) < INFINITY ? ratio : 0;
    }
}

} // namespace

bit_mapper::bit_mapper(const block_format& format)
    : d_format(format),
      d_block_bits(format.bits_per_block()),
      d_patterns(format.symmetry()),
      d_gains(format.data_len(), 1),
      d_weights(format.data_len(), 1)
{
    for (int position = 0; position < format.data_len(); ++position) {
        const alphabet* points = d_format.slot_alphabet(d_format.data_slots()[position]);
        if (!d_runs.empty() && d_runs.back().points == points) {
            ++d_runs.back().end;
            continue;
        }
        const auto same = std::find_if(d_runs.begin(), d_runs.end(), [points](const run& other) {
            return other.points == points;
        });
        run next{0,
                 0,
                 points->bits(),
                 points,
                 static_cast<int>(d_patterns[0].size()),
                 static_cast<int>(d_rivals.size())};
        if (same != d_runs.end())
            next = *same;
        else
            add_tables(*points);
        next.first = position;
        next.end = position + 1;
        d_runs.push_back(next);
    }
}

void bit_mapper::add_tables(const alphabet& points)
{
    const unsigned used = 1U << points.bits();
    const std::vector<unsigned> indices = decided_points(points);
    for (std::size_t turn = 0; turn < d_patterns.size(); ++turn) {
        const gr_complex rotation = phasor(two_pi * turn / d_patterns.size());
        for (const unsigned index : indices)
            d_patterns[turn].push_back(points.nearest(points.points()[index] * rotation) % used);
    }
    for (unsigned mask = used / 2; mask > 0; mask /= 2) {
        rivals& bit = d_rivals.emplace_back();
        for (const unsigned index : candidates_for(mask, points))
            ((index & mask) != 0 ? bit.one : bit.zero).push_back(points.points()[index]);
    }
}

void bit_mapper::map(const std::uint8_t* bytes,
                     std::size_t first_bit,
                     std::size_t blocks,
                     gr_complex* symbols) const
{
    bytes += first_bit / 8;
    std::uint32_t word = 0;
    int held = -static_cast<int>(first_bit % 8);
    for (std::size_t block = 0; block < blocks; ++block)
        for (const run& part : d_runs) {
            const gr_complex* points = part.points->points().data();
            const int bits = part.bits;
            for (int left = part.end - part.first; left > 0; --left) {
                for (; held < bits; held += 8)
                    word = word << 8 | *bytes++;
                held -= bits;
                *symbols++ = points[word >> held & ((1U << bits) - 1)];
            }
        }
}

bool bit_mapper::set_noise(const float* variances, std::size_t count, bool shrunk)
{
    if (count != d_gains.size() ||
        !std::all_of(variances, variances + count, [](float value) { return value >= 0; }))
        return false;
    for (std::size_t position = 0; position < count; ++position) {
        const float variance = std::clamp(variances[position], least_variance, most_variance);
        d_gains[position] = shrunk ? 1 + variance : 1;
        d_weights[position] = 1 / variance;
    }
    return true;
}

void bit_mapper::decide(const gr_complex* symbols, std::size_t blocks, decision* decisions) const
{
    for (; blocks > 0; --blocks, symbols += d_gains.size(), decisions += d_gains.size())
        for (const run& part : d_runs) {
            if (const std::optional<alphabet::grid>& grid = part.points->as_grid()) {
                decide_on_grid(*grid, as_floats(symbols + part.first), &d_gains[part.first],
                               part.end - part.first, part.first_decision, decisions + part.first);
                continue;
            }
            for (int i = part.first; i < part.end; ++i)
                decisions[i] = part.first_decision + part.points->nearest(symbols[i] * d_gains[i]);
        }
}

void bit_mapper::pack(const decision* decisions,
                      std::size_t blocks,
                      int turn,
                      std::uint8_t* bytes) const
{
    const std::uint16_t* patterns = d_patterns.at(turn).data();
    std::uint64_t word = 0;
    int held = 0;
    const auto put = [&](std::uint32_t pattern, int bits) {
        word = word << bits | pattern;
        held += bits;
        if (held < 32)
            return;
        held -= 32;
        const auto full = static_cast<std::uint32_t>(word >> held);
        for (int byte = 0; byte < 4; ++byte)
            bytes[byte] = full >> (24 - 8 * byte);
        bytes += 4;
    };
    // With one alphabet, all blocks are one run.
    const std::size_t joined = d_runs.size() == 1 ? blocks : 1;
    for (std::size_t block = 0; block < blocks; block += joined)
        for (const run& part : d_runs) {
            const int bits = part.bits;
            const decision* end = decisions + joined * (part.end - part.first);
            // Four at a time, which do not wait for one another.
            for (; bits <= 8 && end - decisions >= 4; decisions += 4) {
                const std::uint32_t high = patterns[decisions[0]] << bits | patterns[decisions[1]];
                const std::uint32_t low = patterns[decisions[2]] << bits | patterns[decisions[3]];
                put(high << 2 * bits | low, 4 * bits);
            }
            for (; decisions < end; ++decisions)
                put(patterns[*decisions], bits);
        }
    for (word <<= 8; held > 0; held -= 8)
        *bytes++ = word >> held;
}

void bit_mapper::soft_bits(const gr_complex* symbols, std::size_t blocks, float* ratios) const
{
    float real[group_len] = {};
    float imag[group_len] = {};
    float weights[group_len] = {};
    float found[group_len];
    for (; blocks > 0; --blocks, symbols += d_gains.size())
        for (const run& part : d_runs)
            for (int first = part.first; first < part.end; first += group_len) {
                const int count = std::min(group_len, part.end - first);
                for (int i = 0; i < count; ++i) {
                    real[i] = symbols[first + i].real() * d_gains[first + i];
                    imag[i] = symbols[first + i].imag() * d_gains[first + i];
                    weights[i] = d_weights[first + i];
                }
                for (int bit = 0; bit < part.bits; ++bit) {
                    const rivals& points = d_rivals[part.first_rivals + bit];
                    group_ratios(real, imag, weights, points.zero, points.one, found);
                    for (int i = 0; i < count; ++i)
                        ratios[i * part.bits + bit] = found[i];
                }
                ratios += count * part.bits;
            }
}

} // namespace gr::blindchan
