// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/front_end/hop_oscillator.h"
#include "kernels/front_end/tone_loops.h"

#include <cstdint>
#include <deque>
#include <limits>

namespace gr::blindchan::interference {

/*! Hops in which a tone that has just appeared may start. Its loops do not trust them. */
constexpr int onset_hops = 2;
/*! Readings from which two tones can be told from one. */
constexpr int fewest_reviewed = 12;

/*!
 * Whether a hop is too quiet to hold a tone that came with a burst of the power `beside`. A tone
 * that is stronger than the burst may be two, whose beat passes through zero.
 */
inline bool is_gap(double hop_power, double tone_power, double beside)
{
    return hop_power > 0 && hop_power < tone_power / 2 && tone_power < beside;
}

/*! What one hop holds at a frequency. */
struct tone_reading {
    std::complex<double> value;
    double noise; //!< its variance; 0 for a hop that does not count
};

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
    /*! Given that hop's whole power, ends a tone that has gone with its burst. */
    void watch_for_gap(double power);
    void subtract_prediction(gr_complex* residual);
    /*!
     * Learns from a hop from which all tracks' predictions were subtracted, and corrects it.
     * \param power the residual's; 0 for a hop with no valid samples
     * \param lag earlier hops that are still to be cleaned
     */
    void update(gr_complex* residual, double power, int lag);
    /*! Subtracts the best estimate from a hop of the input, if the tone was on. */
    void clean(gr_complex* samples, std::int64_t hop);

    /*! Whether it is time to ask if a tone that no narrow loop can follow is really two. */
    bool is_due_for_review();
    /*! The latest readings. With a partner that is updated after it, those of both tones. */
    std::vector<tone_reading> readings(const tone_track* partner) const;
    /*! A track to take its place, which has learnt from these latest readings. */
    tone_track successor(const tone_fit& fit,
                         const std::vector<tone_reading>& readings,
                         std::int64_t held) const;

    /*! Whether its loop also takes in what lies some bins of a survey away. */
    bool is_wide() const;
    bool was_wide_since(std::int64_t hop) const { return d_last_wide > hop; }
    bool has_onset() const { return d_first_whole > d_first; }
    bool has_ended() const { return d_last != never; }
    bool was_on(std::int64_t hop) const { return d_first <= hop && hop < d_last; }
    bool ended_before(std::int64_t hop) const { return d_last < hop; }
    /*! Cycles per sample. */
    double frequency() const;
    /*! Of the latest readings. */
    double mean_power() const { return d_mean_power; }
    double radians_per_hop() const { return d_loops.frequency(d_best); }
    double power() const { return d_loops.power(d_best); }

private:
    struct past_hop {
        tone_reading reading;
        std::complex<double> predicted;
    };

    static constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();

    std::complex<double> prediction() const { return d_loops.prediction(d_best); }
    double weigh_absence(const tone_reading& reading);
    void learn(const tone_reading& reading, int lag);
    void choose_loop(double least_miss);

    hop_oscillator d_oscillator;
    tone_loops d_loops;
    tone_loops::per_loop d_costs; // recent squared prediction errors, in expected variances
    std::deque<past_hop> d_history;
    int d_best = 0;
    double d_mean_power;
    double d_usual_noise;
    double d_last_noise = 0;
    double d_colour = 1; // the noise at this frequency against the mean over the band
    double d_absence = 0;
    int d_faint_hops = 0;
    std::int64_t d_first;
    std::int64_t d_first_whole;
    std::int64_t d_next;
    std::int64_t d_next_review;
    std::int64_t d_last_seen;
    std::int64_t d_last_wide = -1;
    std::int64_t d_last = never;
};

} // namespace gr::blindchan::interference
