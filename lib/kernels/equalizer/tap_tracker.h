// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/tap_model.h"

namespace gr::blindchan {

/*! What is known of each tap and its motion. Every array is [rx, cyclic delay]. */
struct tap_track {
    complex_vector taps;
    complex_vector slopes;      //!< change per block
    complex_vector corrections; //!< the recent ones, summed
    // These four are in units of the variance with which one block shows a tap.
    std::vector<float> tap_variance;
    std::vector<float> covariance;
    std::vector<float> slope_variance;
    std::vector<float> fading_power; //!< of the paths at that delay, lately

    float doppler = 0; //!< root mean square, in radians per block
    int interval = 1;  //!< blocks from one update to the next

    /*! For running backward in time. */
    void reverse();
};

/*!
 * Follows a fading channel with a Kalman filter on each tap and its slope. Each tap moves in
 * proportion to its power, at a Doppler that is learnt from the filter's own corrections. Every
 * block counts. While the gains are so small that it makes no difference, a few count together.
 */
class tap_tracker {
public:
    explicit tap_tracker(const block_format& format);

    struct start {
        float blocks;             //!< that the channel was fitted to
        float doppler = 0;        //!< seen in them
        float residual_trust = 0; //!< from tap_model::add_residual()
    };
    tap_track begin(const channel_state& channel, start fitted);

    /*! Takes the sums over an interval, and predicts the response for the next. */
    void update(tap_track& track, channel_state& channel, const bin_sums& sums);
    /*! Follows the paths as they come and go. Call it every few updates. */
    void review(tap_track& track, const channel_state& channel, float share);
    /*! Multiplies the channel by a gain, and delays it. */
    void transform(tap_track& track, channel_state& channel, float gain, double delay);

private:
    float correct(tap_track& track, const channel_state& channel, const bin_sums& sums);
    int next_interval(const tap_track& track, const channel_state& channel) const;

    int d_bins;
    dft d_dft;
    tap_model d_model;
    complex_vector d_error;      // [bin]
    complex_vector d_innovation; // [delay]
};

} // namespace gr::blindchan
