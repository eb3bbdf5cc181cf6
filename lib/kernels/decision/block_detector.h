// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/decision/channel_fit.h"
#include "kernels/decision/combiner.h"
#include "kernels/decision/slicer.h"

namespace gr::blindchan {

/*! The decision error of values that lie anywhere between the points: that of no lock at all. */
float blind_error(const block_format& format);
/*! Decisions count as locked below this share of it: from 6 dB with QPSK, 13 dB with 16QAM. */
constexpr float lock_share = 0.64F;
/*! Above this share of it, a single block is of no use. */
constexpr float bad_block_share = 0.9F;

/*! Equalizes one block at a time, decides it, and sums what it shows of the channel. */
class block_detector {
public:
    block_detector(block_format format, int rx);

    void set_channel(const channel_state& channel);
    /*! Takes [rx, bin], which must hold until the block is done with. */
    void load(const gr_complex* spectrum);
    /*! Decides the block, taking the channel to be `gain` times the one that was set. */
    decision_sums decide(const gr_complex& gain);
    /*! Adds the block and its soft decisions. */
    void learn(const gr_complex& gain, bin_sums& sums);
    /*! Ends the sums that were made with this channel. */
    void complete(bin_sums& sums) const;
    /*! [rx], what a response leaves unexplained of completed sums. */
    std::vector<float> noise_left(const bin_sums& sums, const complex_vector& response) const;

    /*! Moves an OFDM channel's noise colour by a share toward what completed sums show. */
    void learn_colour(channel_state& channel, const bin_sums& sums, float share) const;

    /*! [slot], before any gain. */
    const complex_vector& values() const { return d_values; }
    const complex_vector& decisions() const { return d_decisions; }
    const combiner& weights() const { return d_combiner; }
    /*! The variance, on each axis, of a block's gain. Wrong decisions add half as much again. */
    float gain_noise(float error) const
    {
        return 0.75F * error / d_format.active_bins().size() + 1e-12F;
    }

private:
    block_format d_format;
    combiner d_combiner;
    slicer d_slicer;
    dft d_dft;
    const gr_complex* d_spectrum = nullptr;
    complex_vector d_values;
    complex_vector d_scaled;
    complex_vector d_decisions;
    complex_vector d_means;
    complex_vector d_doubts;
    complex_vector d_levelled; // [rx, bin]
};

} // namespace gr::blindchan
