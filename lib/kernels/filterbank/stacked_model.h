// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>
#include <gnuradio/blindchan/channel_estimate.h>

#include "kernels/core/linear_algebra.h"

namespace gr::blindchan {

/*!
 * Amleh's model (2), (6): an observation of `stack` blocks is a matrix times their symbols.
 * Observations overlap. Symbols are held as (source, block), with a source for each slot in use.
 */
class stacked_model {
public:
    stacked_model(const block_format& format, int order, int stack);

    /*! The slot of each source: data, then pilots. */
    const std::vector<int>& slots() const { return d_slots; }
    /*! Of an observation, on each antenna. */
    int rows() const { return d_rows; }
    /*! One column for each observation. */
    complex_matrix observe(const antenna_samples& samples, std::size_t blocks) const;
    complex_matrix channel_matrix(const channel_estimate& channel) const;
    /*! The symbols that each observation holds. */
    complex_matrix spread(const complex_matrix& symbols) const;
    /*! The inverse of spread(), by the mean over the observations that hold a block. */
    complex_matrix gather(const complex_matrix& spread_symbols) const;
    /*! The whole blocks that each antenna gets of these symbols. */
    std::vector<std::vector<gr_complex>> receive(const complex_matrix& symbols,
                                                 const channel_estimate& channel) const;

private:
    int d_total_len;
    int d_stack;
    int d_skipped; // the start of a prefix, which the block before reaches into
    int d_rows;    // on each antenna
    std::vector<int> d_slots;
    complex_matrix d_block; // the samples that each source sends
};

} // namespace gr::blindchan
