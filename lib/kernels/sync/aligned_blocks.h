// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/block_test.h"
#include "kernels/sync/corrector.h"

namespace gr::blindchan::sync {

/*! Blocks of the signal, and what is known so far of how to correct them. */
struct segment {
    alignment start;
    int blocks = 0;
    std::vector<dc_iq> corrections;
    double sco_variance = std::pow(max_clock_offset / 4, 2);
    /*! Of what a prefix told of the CFO, in cycles per sample. */
    double cfo_variance = std::numeric_limits<double>::infinity();
};

enum class direction { forward, backward };

/*! Stored input seen as corrected blocks under one guess of the alignment, and how well it fits. */
class aligned_blocks {
public:
    aligned_blocks(const sync_plan& plan, const sample_store& store);

    void render(const std::vector<dc_iq>& corrections, const alignment& start, int blocks);
    void render(const segment& signal) { render(signal.corrections, signal.start, signal.blocks); }
    int blocks() const { return d_blocks; }
    /*! Each antenna's samples from the start of a block. They hold until the next call. */
    const antenna_samples& from(int block);

    void add_to(guard_profile& profile, int first, int count) const;
    void add_normalized_to(guard_profile& profile) const;
    /*! One block, which starts so many samples after the first. */
    void add_normalized_to(guard_profile& profile, std::int64_t offset) const;
    /*! The profile holds until the next call. */
    guard_profile& fold(int first, int count);
    double correlation_len(int first, int count);
    /*! Each block's evidence that it has this guard, in the order in which a run would take them.
     */
    double* weigh(const guard_fit& expected, direction order = direction::forward);
    /*! Whether the guard that was last expected lets nearly every block pass clearly. */
    bool was_decisive() const { return d_test.is_decisive(); }
    /*! A quicker test, which most blocks of a good signal need no more than. */
    bool passes_all(const guard_fit& expected);

    /*! A place in a profile, counted from its block's start. */
    int in_block(int place) const { return place + d_profile_start; }
    /*! How many samples later the blocks should start, if their guard is centred at this place. */
    double lateness(double place) const
    {
        return place + d_profile_start - d_plan.output_guard_centre();
    }

    /*! Lets an estimator see the input of so many blocks, as it was received. */
    void show(dc_iq_estimator& estimator, double position, int blocks) const;

    /*! The earliest input that render() reads for blocks that start at a position. */
    std::int64_t first_read(double position) const;
    /*! Whether all input for so many blocks is there, or no more will come. */
    bool can_render(const alignment& start, int blocks) const;
    /*! How many of so many blocks the input holds. Some of the last one's guard may be missing. */
    int whole_blocks(const alignment& start, int blocks) const;

private:
    double least_power(int block, int window);
    void mark_gaps(const guard_fit& expected, direction order);

    const sync_plan& d_plan;
    const sample_store& d_store;
    int d_profile_start;
    int d_lead; // samples rendered before the first block
    corrector d_corrector;
    guard_profile d_profile;
    block_test d_test;
    antenna_samples d_rows;
    antenna_samples d_from;
    std::vector<float> d_powers; // of one block
    std::vector<double> d_evidence;
    std::int64_t d_known = 0;
    int d_blocks = 0;
};

} // namespace gr::blindchan::sync
