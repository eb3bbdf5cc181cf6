// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/aligned_blocks.h"

#include <limits>

namespace gr::blindchan::sync {

/*! How the guard moves through successive parts of the rendered blocks. */
struct timing_trend {
    timing_trend(const sync_plan& plan,
                 aligned_blocks& view,
                 int part_blocks,
                 double correlation_len);

    /*! Fewer parts give only the centre. */
    static constexpr int least_parts = 3;

    double centre = 0;
    double centre_variance = 1; //!< of one part's
    double sco = 0;             //!< samples per sample
    double sco_variance = std::numeric_limits<double>::infinity();
    /*! Of any SCO measured on these blocks, since paths that fade move the channel's delay. */
    double fading_variance = 0;
};

} // namespace gr::blindchan::sync
