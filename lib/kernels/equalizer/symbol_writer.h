// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <gnuradio/blindchan/block_format.h>

namespace gr::blindchan {

/*! Takes a block's unbiased slots to its data symbols: in order, precoding undone, and shrunk. */
class symbol_writer {
public:
    explicit symbol_writer(block_format format);

    /*! `variance` is [slot]. */
    void set_variance(const std::vector<float>& variance, bool zero_forcing);
    void operator()(gr_complex* symbols, const gr_complex* slots, const gr_complex& factor) const;

    /*! [data symbol], before shrinking. */
    const std::vector<float>& variances() const { return d_variances; }

private:
    struct run {
        int position;
        int slot;
        int length;
    };

    block_format d_format;
    std::vector<run> d_runs;
    std::vector<float> d_variances;
    complex_vector d_factors;
};

} // namespace gr::blindchan
