// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/front_end/hop_oscillator.h"
#include "kernels/front_end/tone_loop.h"

#include <cstdint>
#include <limits>

namespace gr::blindchan::interference {

/*! Hops in which a tone that has just appeared may start. Its loops do not trust them. */
constexpr int onset_hops = 2;

/*!
 * Follows one tone from its start to its end. A loop takes away the signal within its bandwidth
 * along with the tone, so several run side by side and the narrowest that keeps up is used.
 */
class tone_track {
public:
    /*! \param has_onset whether it starts within onset_hops of `first`, or was there before */
    tone_track(int hop, const tone_fit& fit, std::int64_t first, bool has_onset);

    /*! Whether `hop` is the one that it must read next. */
    bool awaits(std::int64_t hop) const { return hop == d_next && !has_ended(); }
    void subtract_prediction(gr_complex* residual);
    /*!
     * Learns from a hop from which all tracks' predictions were subtracted, and corrects it.
     * \param power the residual's; 0 for a hop with no valid samples
     * \param lag earlier hops that are still to be cleaned
     */
    void update(gr_complex* residual, double power, int lag);
    /*! Subtracts the best estimate from a hop of the input, if the tone was on. */
    void clean(gr_complex* samples, std::int64_t hop);

    bool has_ended() const { return d_last != never; }
    bool ended_before(std::int64_t hop) const { return d_last < hop; }
    /*! Cycles per sample. */
    double frequency() const;
    double power() const { return best().power(); }

private:
    static constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();

    const tone_loop& best() const { return d_loops[d_best]; }
    bool is_gone(std::complex<double> reading, double noise);
    void choose_loop();

    hop_oscillator d_oscillator;
    std::vector<tone_loop> d_loops; // the narrowest first
    std::vector<double> d_costs;    // recent squared prediction errors, in expected variances
    std::size_t d_best = 0;
    double d_usual_noise;
    double d_colour = 1; // the noise at this frequency against the mean over the band
    double d_absence = 0;
    int d_faint_hops = 0;
    std::int64_t d_first;
    std::int64_t d_first_whole;
    std::int64_t d_next;
    std::int64_t d_last_seen;
    std::int64_t d_last = never;
};

} // namespace gr::blindchan::interference
