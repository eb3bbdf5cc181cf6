// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/gain_loop.h"
#include "kernels/equalizer/lock_detector.h"
#include "kernels/equalizer/phase_smoother.h"
#include "kernels/equalizer/tap_tracker.h"

namespace gr::blindchan {

/*! What the tracker knows of one transmitter. */
struct stream_track {
    stream_track(const block_format& format, channel_state start, tap_tracker::start fitted);

    /*! Rotates the symbols that come out. */
    void rotate_output(gr_complex rotation) { loop.jump(std::conj(rotation)); }

    channel_state channel;
    tap_track taps;
    gain_loop loop;
    bin_sums fresh; //!< since the last update of the taps
    float error;    //!< of the decisions, lately
    error_shape shape{};
    phase_smoother::scatter phase_scatter{};
    float few_points_rate = 0; //!< of the blocks that were checked
    float slip_evidence = 0;
};

/*! All that the tracker knows before a block. A copy can be returned to. */
struct track {
    track(block_format cells, std::vector<stream_track> transmitters);

    /*! The mean over the transmitters. */
    float error() const;
    /*! Of the transmitter that fits worst. */
    lock_evidence evidence() const;

    block_format format; //!< with the constellation and the pilots that acquisition found
    std::vector<stream_track> streams;
    guard_leakage leakage;
    double delay = 0;        //!< of the samples against the channel
    double delay_rate = 0;   //!< the SCO, in samples per block
    bool is_trusted = false; //!< it began with a lock
    int vouched_blocks = 0;  //!< for so many more, a decoder's word outweighs the constellation's
    float misfit_rate = 0;   //!< of the last blocks
    std::uint64_t blocks = 0;
    int since_update = 0;
    int suspected_delay = 0;
};

/*! A track that takes an estimate at its word. */
track track_of(const block_format& format, const channel_estimate& estimate);
/*! The taps at delays 0 to guard_len that come closest to a track's channel on the active bins. */
channel_estimate estimate_of(const track& state);
/*! On the active bins, of all transmitters, averaged over antennas. */
double snr_db_of(const track& state);

/*! The rotation, of those that the format cannot show, that is nearest to the angle of a number. */
gr_complex nearest_symmetry(const block_format& format, gr_complex direction);
/*! What a stream's output must be rotated by to continue that of an earlier track. */
gr_complex rotation_between(const block_format& format,
                            const stream_track& later,
                            const stream_track& earlier);

} // namespace gr::blindchan
