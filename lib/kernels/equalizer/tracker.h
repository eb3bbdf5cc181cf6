// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/stream_equalizer.h"

#include <deque>

namespace gr::blindchan {

/*! [tx][data symbol], the error variance before MMSE shrinks it. A new pointer means new values. */
using noise_report = std::shared_ptr<const std::vector<std::vector<float>>>;

/*!
 * Decision-directed tracking, for any number of transmitters: equalizes block after block, and
 * follows gain, phase, SCO and channel.
 */
class tracker {
public:
    /*! The settings must outlive it. */
    tracker(const block_format& format, int rx, const equalizer_settings& settings);

    void start(track state);
    void stop() { d_track.reset(); }
    bool is_running() const { return d_track.has_value(); }
    /*! Whether it began with a lock, and the blocks that it could use still fit. */
    bool is_trusted() const { return is_running() && d_is_trusted; }
    /*! The same, and most blocks are of use. */
    bool is_locked() const;
    const track& state() const
    {
        return d_track.value();
    } // NOLINT(bugprone-unchecked-optional-access)
    /*! A decoder says that the symbols are right. That holds for so many blocks. */
    void vouch(int blocks);

    /*! At rest it only equalizes, and follows the gain. */
    void rest(bool is_resting) { d_is_resting = is_resting; }

    /*! Changes the direction in time, and moves on to the neighbouring block. */
    void reverse();
    /*! Follows a change of the settings. */
    void set_channel();

    /*! Looks at a block and changes nothing. `known` is [data symbol] of a single transmitter. */
    block_fit
    examine(const antenna_samples& samples, std::size_t block, const gr_complex* known = nullptr);
    /*! Finds the timing of an OFDM block anew, as far as the constellation's symmetry shows it. */
    void find_delay(const antenna_samples& samples, std::size_t block);
    /*! The decision error of the last block examined. */
    float error() const;
    /*! Writes its data symbols, `stride` apart for each transmitter, learns, and moves on. */
    void accept(gr_complex* symbols,
                std::size_t stride,
                const antenna_samples& samples,
                std::size_t block);
    const noise_report& noise() const { return d_noise; }

private:
    track& now() { return *d_track; } // NOLINT(bugprone-unchecked-optional-access)
    void set_ramps();
    void report_noise();
    void judge_lock();
    void learn();
    void advance();
    void update();
    void review();

    const equalizer_settings& d_settings;
    bool d_follows_channel;
    bool d_follows_delay;
    block_transform d_transform;
    tap_model d_model;
    tap_tracker d_taps;
    block_format d_format; // that d_streams are for
    std::deque<stream_equalizer> d_streams;
    std::optional<track> d_track;

    complex_vector d_spectrum;
    complex_vector d_ramp;
    complex_vector d_ramp_step;
    block_fit d_fit = block_fit::misfit;
    bool d_is_trusted = false;
    bool d_is_resting = false;
    noise_report d_noise;
    float d_noise_age = 0; // 1 calls for a new report
};

} // namespace gr::blindchan
