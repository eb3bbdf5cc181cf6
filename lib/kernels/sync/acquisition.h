// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/edge_finder.h"
#include "kernels/sync/offset_finder.h"
#include "kernels/sync/period_check.h"
#include "kernels/sync/timing_loop.h"

namespace gr::blindchan::sync {

/*! All that a lock starts from. */
struct lock_start {
    burst seen; //!< its blocks are known to be the signal's, and already measured
    offset_verdict verdict;
    timing_start timing;
    dc_iq_estimator dc_and_iq;
};

/*! Makes a lock of a burst, or of a stream's first window: proves it, and measures every offset. */
class acquisition {
public:
    acquisition(const sync_plan& plan,
                const sample_store& store,
                aligned_blocks& view,
                edge_finder& edges,
                offset_finder& offsets);

    /*! None if a closer look shows no signal. */
    std::optional<lock_start> acquire(burst seen);

private:
    std::optional<lock_start> measure(burst seen);
    bool is_proven(const burst& seen, double significance);
    void centre(burst& seen, guard_profile& fold, double slack);
    timing_start revise_short(burst& seen, double centred);
    timing_start revise_long(burst& seen, int reading_blocks);
    offset_verdict find_offsets(burst& seen, int reading_blocks);
    void offer_gap_dc(dc_iq_estimator& estimator, const burst& seen) const;
    void offer_guard_dc(dc_iq_estimator& estimator, const burst& seen) const;

    const sync_plan& d_plan;
    const sample_store& d_store;
    aligned_blocks& d_view;
    edge_finder& d_edges;
    offset_finder& d_offsets;
    period_check d_period;
};

} // namespace gr::blindchan::sync
