// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/held_blocks.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

namespace gr::blindchan {

held_blocks::held_blocks(const block_format& format, int rx)
    : d_block(format.total_len()), d_rows(rx)
{
}

void held_blocks::append(const antenna_samples& samples, std::size_t first, std::size_t count)
{
    for (std::size_t row = 0; row < d_rows.size(); ++row)
        d_rows[row].insert(d_rows[row].end(), samples[row] + first * d_block,
                           samples[row] + (first + count) * d_block);
}

void held_blocks::keep_last(std::size_t count)
{
    const auto kept = static_cast<std::ptrdiff_t>(std::min(count, size()) * d_block);
    for (complex_vector& row : d_rows)
        row.erase(row.begin(), row.end() - kept);
}

antenna_samples held_blocks::samples() const
{
    antenna_samples pointers;
    for (const complex_vector& row : d_rows)
        pointers.push_back(row.data());
    return pointers;
}

std::vector<float> held_blocks::levels() const
{
    std::vector<float> levels(size());
    for (std::size_t block = 0; block < levels.size(); ++block) {
        for (const complex_vector& row : d_rows)
            levels[block] += energy(&row[block * d_block], d_block);
        // Past these, products of powers leave the range of a float.
        if (!(levels[block] > 1e-20F && levels[block] < 1e20F))
            levels[block] = 0;
    }
    return levels;
}

float held_blocks::mean_level() const
{
    float sum = 0;
    for (const complex_vector& row : d_rows)
        sum += energy(row.data(), row.size());
    return sum / static_cast<float>(size());
}

block_range held_blocks::strongest(block_range run, int count) const
{
    const std::vector<float> levels = this->levels();
    block_range best{run.first, std::min(count, run.count)};
    float most = 0;
    for (std::size_t first = run.first; first + best.count <= run.first + run.count; ++first)
        if (const float sum = std::accumulate(&levels[first], &levels[first] + best.count, 0.0F);
            sum > most) {
            most = sum;
            best.first = first;
        }
    return best;
}

block_range held_blocks::strong_run() const
{
    const std::vector<float> levels = this->levels();
    // The weakest of a few neighbours, so that an impulse does not set the level.
    const auto neighbours = static_cast<std::ptrdiff_t>(std::min<std::size_t>(4, levels.size()));
    float highest = 0;
    for (auto first = levels.begin(); neighbours > 0 && levels.end() - first >= neighbours; ++first)
        highest = std::max(highest, *std::min_element(first, first + neighbours));

    constexpr int long_enough = 48;
    // Sync words and a packet's half-empty last block are weak, and do not end a run.
    constexpr std::size_t longest_pause = 4;
    block_range best;
    std::optional<block_range> run;
    for (std::size_t block = 0; block < levels.size(); ++block) {
        if (run && (!(levels[block] > 0 && levels[block] < 10 * highest) ||
                    block > run->first + run->count + longest_pause))
            run.reset();
        if (!(levels[block] > 0.2F * highest && levels[block] < 10 * highest))
            continue;
        const std::size_t first = run ? run->first : block;
        run = block_range{first, static_cast<int>(block + 1 - first)};
        if (run->count >= std::min(best.count, long_enough))
            best = *run;
    }
    return best;
}

} // namespace gr::blindchan
