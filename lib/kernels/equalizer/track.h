// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/decision/channel_learner.h"
#include "kernels/decision/guard_leakage.h"
#include "kernels/equalizer/gain_loop.h"
#include "kernels/equalizer/phase_smoother.h"

namespace gr::blindchan {

/*! All that the tracker knows before a block. A copy can be returned to. */
struct track {
    track(const block_format& format, learned_channel start);

    /*! Turns the symbols that come out. */
    void turn_output(gr_complex turn) { loop.jump(std::conj(turn)); }

    learned_channel channel;
    gain_loop loop;
    double delay = 0;        //!< of the samples against the channel, at the last update
    double delay_rate = 0;   //!< samples per block
    bool is_trusted = false; //!< it began with a lock

    phase_smoother::scatter phase_scatter{};
    bin_sums fresh;
    guard_leakage leakage;
    float error = 0;     //!< of the decisions, lately
    float bad_share = 0; //!< of the last blocks
    int since_update = 0;
    int updates = 0;
    int suspected_delay = 0;
    float turn_evidence = 0;
};

/*! A track that takes an estimate at its word. */
track track_of(const block_format& format, const channel_estimate& estimate);
/*! The taps at delays 0 to guard_len that come closest to a track's channel on the active bins. */
channel_estimate estimate_of(const block_format& format, const track& state);
/*! On the active bins, averaged over antennas. */
double snr_db_of(const block_format& format, const channel_state& channel);

/*! The turn, of those that the format cannot show, that is nearest to the angle of a number. */
gr_complex nearest_symmetry(const block_format& format, gr_complex direction);
/*! What the output of a track must be turned by to continue that of another. */
gr_complex turn_between(const block_format& format, const track& later, const track& earlier);

} // namespace gr::blindchan
