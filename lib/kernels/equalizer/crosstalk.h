// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/vector_math.h"

namespace gr::blindchan {

/*!
 * How much of each OFDM subcarrier's error is its two neighbours' symbols. A DFT of the wrong
 * length or off frequency mixes them so. Enough of them can still decide well to pass for a signal
 * in noise, but noise does not follow the neighbours' decisions.
 */
class crosstalk {
public:
    explicit crosstalk(const block_format& format);

    /*! Both take [slot]. */
    void add(const complex_vector& values, const complex_vector& decisions);
    /*!
     * Against the signal, and beyond what chance and the CFO that the blocks' phase shows can give.
     * Slots count by the inverse of their `variances`.
     */
    float share(const std::vector<float>& variances, double radians_per_block) const;

private:
    const block_format& d_format;
    complex_vector d_errors;
    complex_vector d_with_lower; // [slot] sums of the error times a neighbour's decision
    complex_vector d_with_upper;
    std::vector<float> d_error_power;
    std::vector<float> d_sent_power;
    float d_blocks = 0;
};

} // namespace gr::blindchan
