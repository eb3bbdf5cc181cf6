// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/decision/band_profile.h"
#include "kernels/decision/channel_fit.h"
#include "kernels/decision/combiner.h"
#include "kernels/decision/guard_leakage.h"

namespace gr::blindchan {

/*! A channel, and the evidence that it was fitted to. */
struct learned_channel {
    channel_state state;
    short_channel model;
    bin_sums recent; //!< with a short memory: few taps need few blocks
    /*! Y conj(D) less the model's part, with a long memory: a long filter or a carrier's own gain.
     */
    complex_vector misfit;
    std::vector<float> misfit_weight; //!< [bin] |D|^2
    float misfit_blocks = 0;
    float misfit_noise = 0; //!< blocks, by the squares of their weights
    complex_vector drift;   //!< [rx, bin] of the model, per step of a track
    float drift_power = 0;
    float drift_kept = 0; //!< how much of that power the next step bore out

    learned_channel(int rx, int bins)
        : recent(rx, bins), misfit(rx * bins), misfit_weight(bins), drift(rx * bins)
    {
    }
};

/*! A delay in samples, and its error's variance. */
struct delay_reading {
    double delay;
    double variance;
};

/*! Fits a channel to sums over decided blocks. */
class channel_learner {
public:
    explicit channel_learner(block_format format);

    /*! Fits the short model alone, to these sums alone. */
    void fit(learned_channel& channel, const bin_sums& sums);
    /*! Makes the sums of the last fit() the start of a track. */
    void begin_track(learned_channel& channel, const bin_sums& sums) const;
    /*! Takes in the next blocks of a track. */
    void follow(learned_channel& channel, const bin_sums& fresh);
    /*! Multiplies the channel by a gain and delays it. */
    void transform(learned_channel& channel, gr_complex gain, double delay);

    /*! How much later the sums show the channel than it is. */
    delay_reading delay_of(const bin_sums& sums, const channel_state& channel) const;
    /*! The whole delay that a response lacks, of those that decisions cannot show. */
    int missing_delay(const channel_state& channel, const guard_leakage& leakage);
    /*! In nats, what it takes to describe the taps to the accuracy that the blocks allow. */
    double description_length(const channel_state& channel, float blocks);
    /*! The window that takes in least of the neighbouring blocks, and of the padding's noise. */
    body_window best_window(const channel_state& channel, const guard_leakage& leakage);

private:
    body_window prefix_window(std::vector<float> profile, const guard_leakage& leakage) const;
    void
    add_misfit(learned_channel& channel, const bin_sums& sums, const complex_vector& models) const;
    void refit(learned_channel& channel, const bin_sums& sums);

    block_format d_format;
    channel_fit d_fit;
    dft d_dft;
    band_profile d_profile;
    complex_vector d_active;  // [bin] one or zero
    complex_vector d_scratch; // [rx, bin]
};

} // namespace gr::blindchan
