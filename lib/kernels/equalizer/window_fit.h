// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/held_blocks.h"
#include "kernels/core/mth_power.h"
#include "kernels/equalizer/block_detector.h"
#include "kernels/equalizer/guard_leakage.h"
#include "kernels/equalizer/tap_model.h"

namespace gr::blindchan {

/*! A channel for a window of blocks: that of its middle block, and how it moves. */
struct window_channel {
    window_channel(int rx, int bins) : sums(rx, bins) {}

    int data_blocks() const;

    channel_state state;
    short_channel taps;
    bin_sums sums;             //!< over the data blocks
    complex_vector gains;      //!< [block]
    std::vector<bool> is_data; //!< [block]
    double delay_rate = 0;     //!< the SCO, in samples per block
    float doppler = 0;         //!< in radians per block, as far as the window shows any
    lock_evidence evidence;
};

/*! Takes a rough response to the channel that a window of blocks, and its decisions, agree on. */
class window_fit {
public:
    struct freedom {
        bool channel = true; //!< refit the response, and not only its gain and delay
        bool motion = true;  //!< a gain for each block, and a drift of the delay
        int late_taps = 0;   //!< for an echo past the guard
    };

    /*!
     * The samples must outlive the object, and so must `known`: [block of the window, data symbol],
     * with zeros where a symbol is unknown.
     */
    window_fit(const block_format& format,
               antenna_samples samples,
               block_range blocks,
               freedom free,
               const gr_complex* known = nullptr);

    /*! Of the blocks that are fitted, which leave out those of an odd level. */
    const block_spectra& spectra() const { return d_spectra; }
    /*! Where one of those is in the samples. */
    std::size_t block_at(int index) const { return d_blocks[index]; }
    /*! In nats, of the blocks and the channel: it prefers the shorter of two that fit alike. */
    double cost(const window_channel& fit);
    /*! Radians per block. */
    double phase_rate(const window_channel& fit) const;

    /*! The response may lack its scale, its phase and a cyclic delay. A noise of 0 is unknown. */
    window_channel from(complex_vector response, float noise);
    /*! From the known symbols alone. */
    window_channel from_known();
    /*! Goes on from where a fit stands, after a change of its response. */
    void settle(window_channel& fit);
    /*! Moves the DFT window to suit the channel. */
    void place_window(window_channel& fit);
    /*! Adds each subcarrier's own gain and noise. \returns as tap_model::add_residual() */
    float add_detail(window_channel& fit) const;
    /*! The data slots on which some cells are real pilots, which the format does not name. */
    std::vector<int> unlisted_pilots(const window_channel& fit);

private:
    template <typename Action>
    void each_block(const window_channel& fit, Action action);
    template <typename Action>
    void decide_all(window_channel& fit, Action on_data);
    void find_phases(window_channel& fit);
    gr_complex best_rotation(gr_complex gain, float usual_error);
    void iterate(window_channel& fit);
    void update(window_channel& fit, const bin_sums& early, const bin_sums& late);
    void assess(window_channel& fit);
    void transform(window_channel& fit, float gain, double delay);

    block_format d_format;
    antenna_samples d_samples;
    const gr_complex* d_known;
    std::size_t d_first;
    std::vector<std::size_t> d_blocks;
    freedom d_free;
    block_transform d_transform;
    body_window d_window;
    block_spectra d_spectra;
    guard_leakage d_leakage;
    block_detector d_detector;
    tap_model d_model;
    phase_detector d_phase_detector;
    float d_blind_error;
    bool d_fits_guard;
    float d_power = 0; // per active bin and antenna
    bool d_noise_is_given = false;
};

} // namespace gr::blindchan
