// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/equalizer.h>

#include "kernels/equalizer/block_detector.h"
#include "kernels/equalizer/symbol_writer.h"
#include "kernels/equalizer/track.h"

namespace gr::blindchan {

/*! From best to worst. */
enum class block_fit {
    good,
    poor,   //!< it decodes, but far worse than the blocks before
    misfit, //!< training, a header, silence, or spoilt
};

/*! One transmitter's part of the tracker: its decisions, its gain and phase, and its symbols. */
class stream_equalizer {
public:
    /*! The settings must outlive it. */
    stream_equalizer(const block_format& format, const equalizer_settings& settings);

    void set_channel(const channel_state& channel, const channel_list& others);
    /*! Decides a block [rx, bin], and changes nothing. `may_jump` allows for a step in gain. */
    block_fit examine(const stream_track& stream,
                      const gr_complex* spectrum,
                      const gr_complex* known,
                      bool may_jump);
    /*! The decision error of that block. */
    float error() const { return d_error; }
    /*! Follows that block's gain and error. */
    void follow(stream_track& stream);
    /*! Writes its data symbols. */
    void write(gr_complex* symbols, stream_track& stream, bool is_usable);
    /*! Follows what changes slowly, and is costly to see. Call it on every few usable blocks. */
    void check(stream_track& stream);

    block_detector& detector() { return d_detector; }
    const std::vector<float>& variances() const { return d_writer.variances(); }

private:
    void seek_gain(const stream_track& stream, float received_power, float most_error);

    block_format d_format;
    const equalizer_settings& d_settings;
    bool d_follows_gain;
    int d_rotations; // of the constellation, that real symbols or pilots tell apart
    float d_blind_error;
    block_detector d_detector;
    std::optional<combiner> d_output_combiner; // where the output is not what is decided on
    std::optional<phase_smoother> d_smoother;
    symbol_writer d_writer;
    complex_vector d_slots;

    const gr_complex* d_spectrum = nullptr;
    gr_complex d_reading = 1;
    bool d_has_jumped = false;
    bool d_is_finite = false;
    float d_error = 0;
};

} // namespace gr::blindchan
