// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <gnuradio/blindchan/block_format.h>

#include <cmath>

namespace gr::blindchan {

/*!
 * A smaller constellation can fit inside the one that is expected, and in several ways. Whether
 * each carrier or each block then picks its own, decisions equal their neighbours too often.
 */
class repeat_count {
public:
    explicit repeat_count(const block_format& format)
        : d_format(format), d_last(format.block_len(), NAN)
    {
    }

    /*! Takes [slot]. */
    void add(const complex_vector& decisions)
    {
        gr_complex before = NAN;
        for (const int slot : d_format.data_slots()) {
            d_across_blocks += decisions[slot] == d_last[slot] ? 1 : 0;
            d_within_blocks += decisions[slot] == before ? 1 : 0;
            before = decisions[slot];
        }
        d_last = decisions;
        ++d_blocks;
    }

    bool is_plausible() const
    {
        double expected = 0;
        for (const int slot : d_format.data_slots())
            expected +=
                d_blocks / static_cast<double>(d_format.slot_alphabet(slot)->points().size());
        return std::max(d_across_blocks, d_within_blocks) <=
               1.6 * expected + 3 * std::sqrt(expected);
    }

private:
    const block_format& d_format;
    complex_vector d_last;
    int d_blocks = 0;
    int d_across_blocks = 0;
    int d_within_blocks = 0;
};

} // namespace gr::blindchan
