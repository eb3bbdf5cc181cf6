// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/mth_power.h"
#include "kernels/decision/block_detector.h"
#include "kernels/decision/channel_learner.h"
#include "kernels/decision/guard_leakage.h"
#include "kernels/decision/held_blocks.h"

namespace gr::blindchan {

/*! A channel for a stretch of blocks: that of its middle block, and how it moves. */
struct stretch_channel {
    learned_channel channel;
    bin_sums sums;         //!< over the stretch
    complex_vector gains;  //!< [block]
    double delay_rate = 0; //!< samples per block
    float error = INFINITY;
    /*! False if the decisions use only part of the constellation, as those of a smaller one do. */
    bool fills_constellation = true;

    stretch_channel(int rx, int bins) : channel(rx, bins), sums(rx, bins) {}

    gr_complex middle_gain() const { return gains[gains.size() / 2]; }
    /*! Radians per block. */
    double phase_rate() const;
};

/*! Takes a rough response to the channel that a stretch of blocks, and its decisions, agree on. */
class stretch_fit {
public:
    struct freedom {
        bool channel = true; //!< refit the response, and not only its gain and delay
        bool motion = true;  //!< a gain for each block, and a drift of the delay
    };

    /*! The samples must outlive the object. */
    stretch_fit(const block_format& format, antenna_samples samples, stretch blocks, freedom free);

    const block_spectra& spectra() const { return d_spectra; }
    std::size_t middle_block() const { return d_blocks[d_blocks.size() / 2]; }
    bool is_locked(const stretch_channel& fit) const;

    /*! In nats, of the blocks and the channel: it prefers the shorter of two that fit alike. */
    double cost(const stretch_channel& fit);

    /*! The response may lack its scale, its phase and a cyclic delay. A noise of 0 is unknown. */
    stretch_channel from(complex_vector response, float noise);
    /*! Moves the window to suit the channel, checks its notches, and fits what the short model
     * leaves. */
    void finish(stretch_channel& fit);

private:
    template <typename Action>
    void each_block(double delay_rate, Action action);
    void find_phases(stretch_channel& fit);
    void iterate(stretch_channel& fit);
    void move_level_to_channel(stretch_channel& fit);
    void settle(stretch_channel& fit);
    gr_complex best_turn(gr_complex gain, float usual_error);
    void decide_all(stretch_channel& fit, bin_sums& first_half);
    void update(stretch_channel& fit, const bin_sums& first_half);

    block_format d_format;
    antenna_samples d_samples;
    std::vector<std::size_t> d_blocks;
    freedom d_free;
    block_transform d_transform;
    body_window d_window;
    block_spectra d_spectra;
    guard_leakage d_leakage;
    block_detector d_detector;
    channel_learner d_learner;
    phase_detector d_phase_detector;
    float d_blind_error;
    float d_power = 0; // per active bin and antenna
    bool d_noise_is_given = false;
};

} // namespace gr::blindchan
