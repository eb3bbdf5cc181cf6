// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/band_profile.h"
#include "kernels/equalizer/channel_fit.h"
#include "kernels/equalizer/combiner.h"
#include "kernels/equalizer/guard_leakage.h"

namespace gr::blindchan {

/*! A delay in samples, and its error's variance. */
struct delay_reading {
    double delay;
    double variance;
};

/*! What follows from a channel being about as short as the guard: its fit, delay and window. */
class tap_model {
public:
    /*! `late_taps` are for an echo past the guard. */
    explicit tap_model(block_format format, int late_taps = 0);

    /*! How many delays in a row hold the channel. */
    int span() const;

    /*! The power at each cyclic delay of [rx, bin], summed over antennas. */
    std::vector<float> profile(const complex_vector& response) { return d_profile(response); }

    /*! Improves the taps by least squares, and gives the channel their response. */
    void fit(channel_state& channel, short_channel& taps, const bin_sums& sums);
    /*!
     * Adds what the taps leave of the sums, as far as it stands out of the noise: a radio's long
     * filter, say. \returns that share, from 0 to 1
     */
    float add_residual(channel_state& channel, const bin_sums& sums) const;

    /*! The share of the power in the sums that is neither in the fitted taps nor noise. */
    float unexplained_share(const channel_state& channel, const bin_sums& sums) const;

    /*! How much later the sums show the channel than it is. */
    delay_reading delay_of(const bin_sums& sums, const channel_state& channel) const;
    /*! The whole delay that a response lacks, of those that decisions cannot show. */
    int missing_delay(const channel_state& channel, const guard_leakage& leakage);
    /*! In nats, what it takes to describe the taps to the accuracy that the blocks allow. */
    double description_length(const channel_state& channel, float blocks);
    /*! The window that takes in least of the neighbouring blocks, and of the padding's noise. */
    body_window best_window(const channel_state& channel, const guard_leakage& leakage);

private:
    float free_bins() const;
    body_window prefix_window(std::vector<float> profile, const guard_leakage& leakage) const;

    block_format d_format;
    int d_late_taps;
    channel_fit d_fit;
    band_profile d_profile;
};

} // namespace gr::blindchan
