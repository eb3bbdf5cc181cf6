// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/block_test.h"
#include "kernels/sync/corrector.h"

namespace gr::blindchan::sync {

/*! Stored input seen as corrected blocks under one guess of the alignment, and how well it fits. */
class aligned_blocks {
public:
    aligned_blocks(const sync_plan& plan, const sample_store& store);

    void render(const std::vector<antenna_flaws>& flaws, const alignment& start, int blocks);
    int blocks() const { return d_blocks; }
    /*! Each antenna's samples from the start of a block. They hold until the next call. */
    const antenna_samples& from(int block);

    void add_to(guard_profile& profile, int first, int count) const;
    /*! The profile holds until the next call. */
    guard_profile& fold(int first, int count);
    double colour(int first, int count);
    /*! Each block's evidence that its guard is in this valley. */
    double* weigh(const valley& expected, double colour);
    /*! A quicker test, which most blocks of a good signal need no more than. */
    bool passes_all(const valley& expected, double colour);

    /*! A place in a profile, counted from its block's start. */
    int in_block(int place) const { return place + d_profile_start; }
    /*! How many samples later the blocks should start, if their valley is centred at this place. */
    double lateness(double place) const { return place + d_profile_start - d_plan.output_valley(); }

    /*! The earliest input that render() reads for blocks that start at a position. */
    std::int64_t first_read(double position) const;
    /*! Whether all input for so many blocks is there, or no more will come. */
    bool can_render(const alignment& start, int blocks) const;
    /*! How many of so many blocks the input holds. Some of the last one's guard may be missing. */
    int whole_blocks(const alignment& start, int blocks) const;

private:
    const sync_plan& d_plan;
    const sample_store& d_store;
    int d_profile_start;
    int d_lead; // samples rendered before the first block
    corrector d_corrector;
    guard_profile d_profile;
    block_test d_test;
    antenna_samples d_rows;
    antenna_samples d_from;
    std::vector<double> d_evidence;
    std::int64_t d_known = 0;
    int d_blocks = 0;
};

} // namespace gr::blindchan::sync
