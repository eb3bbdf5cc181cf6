// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/aligned_blocks.h"

namespace gr::blindchan::sync {

/*! Blocks seen in the input, with a rough timing. */
struct sighting {
    double position = 0; //!< of the first of them
    double earliest = 0; //!< no block of theirs starts before this
    double last = 0;     //!< where the search stood
    valley guard;
    double colour = 1;
    std::vector<antenna_flaws> means;
};

/*! Walks through the input a group of blocks at a time, and looks for a guard that repeats. */
class searcher {
public:
    searcher(const sync_plan& plan, const sample_store& store, aligned_blocks& view);

    /*! The input before `position` is used up. */
    void start_at(std::int64_t position);
    bool can_step() const;
    std::optional<sighting> step();

    /*! The earliest start of a block that a later sighting may lead to. */
    double earliest() const;
    /*! The input power per antenna in the last group, with and without its DC. */
    double level() const { return d_level; }
    double varying_level() const { return d_varying_level; }
    std::int64_t position() const { return d_position; }

private:
    int blocks_left() const;
    void measure_means(int blocks);
    bool stands_out(guard_profile& profile);
    std::optional<sighting> examine(guard_profile& profile, std::int64_t first);

    const sync_plan& d_plan;
    const sample_store& d_store;
    aligned_blocks& d_view;
    guard_profile d_long_profile; // finds what is too weak for one group
    std::vector<antenna_flaws> d_means;
    std::int64_t d_floor = 0;
    std::int64_t d_position = 0;
    double d_colour = 1;
    double d_level = 0;
    double d_varying_level = 0;
};

} // namespace gr::blindchan::sync
