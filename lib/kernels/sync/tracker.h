// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/acquisition.h"

namespace gr::blindchan::sync {

/*! One lock: tells which blocks are still the signal's, and follows the offsets as they change. */
class tracker {
public:
    tracker(const sync_plan& plan,
            const sample_store& store,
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

    bool is_lost() const { return d_is_lost; }
    /*! Of the next block, in the input. */
    double position() const { return d_next.position; }
    void describe(sync_status& status) const;

private:
    int blocks_to_check() const;
    void check_frequency();
    void read_profile();
    void follow_turn(double turn);

    const sync_plan& d_plan;
    const sample_store& d_store;
    aligned_blocks& d_view;
    offset_finder& d_offsets;
    alignment d_next;
    valley d_guard;
    double d_colour;
    front_end d_front;
    timing_loop d_timing;
    guard_profile d_profile;
    running_mean d_turns;
    int d_reading_blocks;
    std::int64_t d_sure_blocks;
    std::int64_t d_blocks = 0;
    std::int64_t d_next_reading;
    std::int64_t d_next_check;
    int d_check_interval;
    bool d_doubts_frequency = false;
    double d_doubt = 0; // evidence against the last blocks that were put out
    bool d_is_lost = false;
};

} // namespace gr::blindchan::sync
