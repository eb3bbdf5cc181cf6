// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/edge_finder.h"

namespace gr::blindchan::sync {

/*! Steps through the input a few blocks at a time, and looks for a guard that repeats. */
class searcher {
public:
    searcher(const sync_plan& plan, const sample_store& store, aligned_blocks& view);

    /*! The input before `position` is used up. */
    void start_at(std::int64_t position);
    /*! The input before `position` holds nothing to detect, but a signal may have begun in it. */
    void skip_to(std::int64_t position);
    bool can_step() const;
    /*! The first blocks that were seen of a signal, with a rough timing. */
    std::optional<burst> step();

    /*! The earliest start of a block that a later detection may lead to. */
    double earliest() const;
    /*! The input power per antenna in the last group of blocks. */
    double level() const { return d_level; }
    /*! Whether the input has been other than constant within a window of blocks. */
    bool has_varied() const { return d_position - d_plan.samples(d_plan.window) < d_varied_until; }
    std::int64_t position() const { return d_position; }

private:
    int blocks_left() const;
    void measure_levels(int blocks);
    void clear_profiles();
    std::optional<burst> examine(guard_profile& profile);

    const sync_plan& d_plan;
    const sample_store& d_store;
    aligned_blocks& d_view;
    // The short folds find bursts, and the long ones weak signals.
    guard_profile d_hop;
    guard_profile d_two_hops;
    guard_profile d_group;
    guard_profile d_window;
    std::vector<dc_iq> d_means;
    std::vector<double> d_mean_variances;
    std::int64_t d_floor = 0;
    std::int64_t d_position = 0;
    std::int64_t d_varied_until = std::numeric_limits<std::int64_t>::min();
    double d_hop_level = 0; // without DC
    double d_level = 0;
};

} // namespace gr::blindchan::sync
