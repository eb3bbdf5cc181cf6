// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/decision/block_detector.h"
#include "kernels/equalizer/symbol_writer.h"
#include "kernels/equalizer/track.h"

#include <gnuradio/blindchan/equalizer.h>

#include <optional>

namespace gr::blindchan {

enum class verdict {
    good,
    doubtful, //!< it decodes, but far worse than the blocks before
    bad,
};

/*! Equalizes block after block, and follows gain, phase, delay and channel on its decisions. */
class tracker {
public:
    /*! The settings must outlive it. */
    tracker(const block_format& format, int rx, const equalizer_settings& settings);

    void start(track state);
    void stop() { d_track.reset(); }
    bool is_running() const { return d_track.has_value(); }
    /*! Whether it began with a lock, and the blocks that it could use still fit. */
    bool is_trusted() const;
    bool is_locked() const { return is_trusted() && state().bad_share < 0.5F; }
    const track& state() const
    {
        return d_track.value();
    } // NOLINT(bugprone-unchecked-optional-access)
    /*! Changes the direction in time, and moves on to the neighbouring block. */
    void reverse();
    /*! Follows a change of the settings. */
    void set_channel();

    /*! Looks at a block and changes nothing. */
    verdict examine(const antenna_samples& samples, std::size_t block);
    /*! The decision error of that block. */
    float error() const { return d_error; }
    /*! Writes that block's data symbols, learns from it, and moves on. */
    void accept(gr_complex* symbols, const antenna_samples& samples, std::size_t block);

    const std::vector<float>& variances() const { return d_writer.variances(); }

private:
    track& now() { return *d_track; } // NOLINT(bugprone-unchecked-optional-access)
    void set_ramps();
    void seek_gain(float received_power, float most_error);
    void write(gr_complex* symbols);
    void check_turn();
    void advance();
    void update();
    void review();

    block_format d_format;
    const equalizer_settings& d_settings;
    bool d_follows_gain;
    bool d_follows_channel;
    bool d_follows_delay;
    int d_turns; // of the constellation, that real symbols or pilots tell apart
    float d_blind_error;
    block_transform d_transform;
    block_detector d_detector;
    channel_learner d_learner;
    std::optional<combiner> d_output_combiner; // where the output is not what is decided on
    std::optional<phase_smoother> d_smoother;
    symbol_writer d_writer;
    std::optional<track> d_track;

    complex_vector d_spectrum;
    complex_vector d_slots;
    complex_vector d_ramp;
    complex_vector d_ramp_step;
    verdict d_verdict = verdict::bad;
    gr_complex d_reading = 1;
    bool d_has_jumped = false;
    bool d_is_finite = false;
    float d_error = 0;
};

} // namespace gr::blindchan
