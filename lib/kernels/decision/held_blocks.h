// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <gnuradio/blindchan/block_format.h>

#include <numeric>

namespace gr::blindchan {

/*! Blocks in a row. */
struct stretch {
    std::size_t first = 0;
    int count = 0;

    std::size_t middle() const { return first + count / 2; }
    std::vector<std::size_t> indices() const
    {
        std::vector<std::size_t> all(count);
        std::iota(all.begin(), all.end(), first);
        return all;
    }
    stretch last(int most) const
    {
        return count <= most ? *this : stretch{first + count - most, most};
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
    stretch strong_stretch() const;

private:
    std::size_t d_block;
    std::vector<complex_vector> d_rows;
};

} // namespace gr::blindchan
