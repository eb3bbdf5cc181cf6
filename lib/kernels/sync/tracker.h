// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/acquisition.h"

namespace gr::blindchan::sync {

/*! One lock: tells which blocks are still the signal's, and follows the offsets as they change. */
class tracker {
public:
    tracker(const sync_plan& plan,
            aligned_blocks& view,
            offset_finder& offsets,
            const lock_start& start);

    bool can_step() const;
    /*! Renders the next blocks in the view, and says how many of them to put out. */
    int next_blocks();
    /*! Learns from those blocks and moves past them. */
    void advance(int blocks);
    /*! Has a whole window checked before the next blocks. */
    void doubt_frequency();
    /*! Goes on with the first of the verdict's other CFOs. The present one becomes the last. */
    void take_next_cfo();
    const offset_verdict& verdict() const { return d_verdict; }

    bool is_lost() const { return d_is_lost; }
    /*! Of the next block, in the input. */
    double position() const { return d_next.position; }
    void describe(sync_status& status) const;

private:
    int blocks_to_check() const;
    void check_frequency();
    void bridge_fade();
    void read_profile();
    void follow_cfo(double cfo);

    const sync_plan& d_plan;
    aligned_blocks& d_view;
    offset_finder& d_offsets;
    alignment d_next;
    guard_fit d_guard;
    offset_verdict d_verdict;
    dc_iq_estimator d_dc_iq;
    timing_loop d_timing;
    guard_profile d_profile;
    running_mean d_cfo_readings;
    int d_reading_blocks;
    std::int64_t d_sure_blocks;
    bool d_ends_with_sure_blocks;
    std::int64_t d_blocks = 0;
    std::int64_t d_next_reading;
    std::int64_t d_next_check;
    int d_check_interval;
    bool d_doubts_frequency = false;
    double d_doubt = 0; // evidence against the last blocks that were put out
    bool d_has_faded = false;
    bool d_is_lost = false;
};

} // namespace gr::blindchan::sync
