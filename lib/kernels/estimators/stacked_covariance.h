// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"
#include "kernels/estimators/covariance.h"
#include "kernels/estimators/tap_cost.h"

namespace gr::blindchan {

/*!
 * The covariance of Amleh's observation, (2) or (6): `stack` blocks in a row on each antenna, less
 * the start of a prefix that the block before reaches into. Observations overlap (his section VII).
 */
class stacked_covariance {
public:
    /*! \param name starts the message if the combination is refused */
    stacked_covariance(const std::string& name,
                       const block_format& format,
                       int order,
                       int rx,
                       std::optional<int> stack);

    const observation& layout() const { return d_layout; }
    int stack() const { return static_cast<int>(d_layout.starts.size()); }
    /*! The symbols that one observation holds. */
    int signal_rank() const { return d_signal_rank; }
    covariance<complex_matrix>& sums() { return d_sums; }

    void accumulate(const antenna_samples& samples, std::size_t blocks);
    /*! The next block does not follow the last. */
    void interrupt() { d_recent_count = 0; }
    void reset();

private:
    int d_total_len;
    observation d_layout;
    int d_signal_rank;
    covariance<complex_matrix> d_sums;
    complex_vector d_column;
    complex_vector d_recent; // the last `stack` blocks of each antenna
    int d_recent_count = 0;
};

} // namespace gr::blindchan
