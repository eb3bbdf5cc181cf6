// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/sync_plan.h"

namespace gr::blindchan::sync {

/*! What the first blocks of a lock told of its timing. */
struct timing_start {
    double sco = 0;
    double sco_variance = 0;

    double centre = 0;           //!< where the guard's centre is to be held
    double reading_variance = 0; //!< of that centre
    int reading_blocks = 0;      //!< the blocks in one reading
};

/*!
 * A Kalman filter on the guard's place and the clock offset. It steers by the rate alone, so the
 * output never jumps, and not at all until the clocks are seen to differ: resampling is not free.
 */
class timing_loop {
public:
    timing_loop(const sync_plan& plan, const timing_start& start);

    /*! Whether a first estimate is worth resampling for. */
    static bool is_significant(double sco, double variance) { return sco * sco > 16 * variance; }

    void advance(int blocks);
    /*! Takes the floor's centre: unlike the centroid, it stays put while the paths fade one by one.
     */
    void read(double centre);

    /*! The SCO to resample with. */
    double steering() const { return d_steering; }
    double sco() const { return d_is_steering ? d_sco : 0; }
    /*! How many samples late the signal is in the output. */
    double lateness() const { return d_late; }

private:
    const sync_plan& d_plan;

    double d_centre;
    double d_reading_variance;
    double d_late = 0;
    double d_sco;
    double d_late_variance;
    double d_covariance = 0;
    double d_sco_variance;
    bool d_is_steering;
    bool d_was_far = false;
    double d_steering;
    double d_age = 0; // in samples, as is the next
    double d_last_step = 0;
};

} // namespace gr::blindchan::sync
