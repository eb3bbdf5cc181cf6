// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/edge_finder.h"

namespace gr::blindchan::sync {

/*!
 * With a block length, guard length or sample rate that is a little wrong, the guard slides through
 * the blocks, and a stream falls into short runs that each look like a burst. Such a run and the
 * blocks after it fold better on another period.
 */
class period_check {
public:
    period_check(const sync_plan& plan, aligned_blocks& view);

    /*! "cause; remedy" if a burst that has ended is such a run; else empty. It uses the view. */
    std::string mismatch(const burst& seen);

private:
    double significance(int blocks, double slide);
    double clearest_slide(const burst& seen);

    const sync_plan& d_plan;
    aligned_blocks& d_view;
    guard_profile d_profile;
    double d_slide = 0; // samples per block, of the last run that showed one
    double d_sliding_end = -std::numeric_limits<double>::infinity();
};

} // namespace gr::blindchan::sync
