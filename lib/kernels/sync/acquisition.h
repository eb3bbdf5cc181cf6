// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/offset_finder.h"
#include "kernels/sync/searcher.h"
#include "kernels/sync/timing_loop.h"

namespace gr::blindchan::sync {

/*! All that a lock starts from. */
struct lock_start {
    alignment start; //!< of the signal's first block
    int sure_blocks; //!< known to be the signal's, and already measured
    valley guard;
    double colour;
    timing_start timing;
    front_end front;
};

/*! Turns a sighting into a lock: finds where the signal began, and measures every offset. */
class acquisition {
public:
    acquisition(const sync_plan& plan,
                const sample_store& store,
                aligned_blocks& view,
                offset_finder& offsets);

    /*! Whether a window of input has come since the sighting, or no more will. */
    bool is_ready(const sighting& seen) const;
    /*! None if a closer look shows no signal. */
    std::optional<lock_start> acquire(const sighting& seen);

private:
    block_run find_run(stretch& signal, const sighting& seen, const valley& guard, int before);
    valley centre(stretch& signal, double earliest);
    void find_offsets(stretch& signal, const valley& guard, int reading_blocks);
    void offer_guard_dc(front_end& front, const stretch& signal, const valley& guard) const;

    const sync_plan& d_plan;
    const sample_store& d_store;
    aligned_blocks& d_view;
    offset_finder& d_offsets;
    double d_colour = 1;
};

} // namespace gr::blindchan::sync
