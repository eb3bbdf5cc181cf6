// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/aligned_blocks.h"

#include <limits>

namespace gr::blindchan::sync {

/*! How the valley moves through successive parts of the rendered blocks. */
struct valley_walk {
    valley_walk(const sync_plan& plan, aligned_blocks& view, int part_blocks, double colour);

    double centre = 0;
    double centre_variance = 1; //!< of one part's
    double drift = 0;           //!< samples per sample
    double drift_variance = std::numeric_limits<double>::infinity();
    /*! Of any drift measured on these blocks, since paths that fade move the channel's delay. */
    double fading_variance = 0;
};

} // namespace gr::blindchan::sync
