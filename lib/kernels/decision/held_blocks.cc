// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/decision/held_blocks.h"

#include <algorithm>
#include <cmath>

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

stretch held_blocks::strong_stretch() const
{
    std::vector<float> levels(size());
    for (std::size_t block = 0; block < levels.size(); ++block) {
        for (const complex_vector& row : d_rows)
            levels[block] += energy(&row[block * d_block], d_block);
        // Past these, products of powers leave the range of a float.
        if (!(levels[block] > 1e-20F && levels[block] < 1e20F))
            levels[block] = 0;
    }
    // The weakest of a few neighbours, so that an impulse does not set the level.
    const auto neighbours = static_cast<std::ptrdiff_t>(std::min<std::size_t>(4, levels.size()));
    float highest = 0;
    for (auto first = levels.begin(); neighbours > 0 && levels.end() - first >= neighbours; ++first)
        highest = std::max(highest, *std::min_element(first, first + neighbours));

    constexpr int long_enough = 48;
    stretch best;
    stretch run;
    for (std::size_t block = 0; block < levels.size(); ++block) {
        const bool is_usable = levels[block] > 0.2F * highest && levels[block] < 10 * highest;
        run = is_usable ? stretch{run.first, run.count + 1} : stretch{block + 1, 0};
        if (run.count >= std::min(best.count, long_enough))
            best = run;
    }
    return best;
}

} // namespace gr::blindchan
