// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <gnuradio/blindchan/block_format.h>

#include <numeric>

namespace gr::blindchan {

/*! Blocks in a row. */
struct block_range {
    std::size_t first = 0;
    int count = 0;

    std::size_t middle() const { return first + count / 2; }
    std::vector<std::size_t> indices() const
    {
        std::vector<std::size_t> all(count);
        std::iota(all.begin(), all.end(), first);
        return all;
    }
    block_range last(int most) const
    {
        return count <= most ? *this : block_range{first + count - most, most};
    }
};

/*! Copies of whole blocks, on every antenna. */
class held_blocks {
public:
    held_blocks(const block_format& format, int rx);

    void append(const antenna_samples& samples, std::size_t first, std::size_t count);
    /*! Drops all but the newest. */
    void keep_last(std::size_t count);

    std::size_t size() const { return d_rows[0].size() / d_block; }
    /*! These hold until the next change. */
    antenna_samples samples() const;
    /*! The newest long run that is finite and near the highest level. Empty if all is silent. */
    block_range strong_run() const;

    /*! The energy of a block. NaN or Inf if any sample is. */
    float mean_level() const;

    /*! So many blocks in a row of a run, with the most power. */
    block_range strongest(block_range run, int count) const;

private:
    std::vector<float> levels() const;

    std::size_t d_block;
    std::vector<complex_vector> d_rows;
};

} // namespace gr::blindchan
