// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <Eigen/Core>

#include <array>
#include <complex>

namespace gr::blindchan::interference {

/*! The most hops whose estimates a loop goes on refining. */
constexpr int max_lag = 20;

/*! A tone over some hops. Time is in hops, and phase in radians. */
struct tone_fit {
    std::complex<double> value; //!< in the middle of the first hop
    double frequency;           //!< there too
    int hops;
    double noise; //!< the variance of one hop's reading
    double drift = 0;
};

/*!
 * Kalman filters of several bandwidths on one tone's amplitude, phase, frequency and drift, each
 * with a fixed-lag smoother. They take one reading per hop: the tone's complex value in the middle
 * of the hop. The narrowest is loop 0, and all step together in vector operations.
 */
class tone_loops {
public:
    static constexpr int count = 7;
    /*! From this loop on, they also take in what lies some bins of a survey away. */
    static constexpr int first_wide = 4;
    using per_loop = Eigen::Array<double, count, 1>;

    explicit tone_loops(const tone_fit& fit);

    /*! Gives a loop another's knowledge, with its variances times `doubt`. */
    void restart(int loop, int from, double doubt);
    /*!
     * Takes a reading, refines the `lag` estimates before it too, and moves on to the next hop.
     * \param usual_noise what the loops' bandwidths refer to
     * \returns the squared errors of the predictions
     */
    per_loop update(std::complex<double> reading, double noise, double usual_noise, int lag);
    /*! Moves on without a reading. */
    void coast(double usual_noise, int lag);

    /*! For the hop that comes next. */
    std::complex<double> prediction(int loop) const
    {
        return d_amplitude[loop] * std::complex<double>(d_cosine[loop], d_sine[loop]);
    }
    /*! For a hop that was read; age 0 is the latest. */
    std::complex<double> smoothed(int loop, int age) const;
    double frequency(int loop, int age = -1) const
    {
        return d_state[1][loop] - (age + 1) * d_state[2][loop];
    }
    double power(int loop) const { return d_amplitude[loop] * d_amplitude[loop]; }
    double amplitude_variance(int loop) const { return d_amplitude_variance[loop]; }

private:
    using vector = std::array<per_loop, 3>; // phase, frequency, drift

    /*! A past hop's estimate, and its covariances with the present state. */
    struct past_hop {
        per_loop amplitude = per_loop::Zero();
        per_loop phase = per_loop::Zero();
        per_loop with_amplitude = per_loop::Zero();
        vector with_state{per_loop::Zero(), per_loop::Zero(), per_loop::Zero()};
    };

    void widen(const std::array<double, 3>& direction, const per_loop& variance);
    void remember(int lag);
    void advance(double usual_noise);
    void find_phasors();
    past_hop& past(int age) { return d_past[(d_newest + age) % max_lag]; }
    per_loop phase_noise(double noise) const;

    double d_first_power;
    per_loop d_amplitude;
    per_loop d_amplitude_variance;
    vector d_state;
    std::array<vector, 3> d_covariance;
    per_loop d_cosine; // of the phase, as is the next
    per_loop d_sine;
    std::array<past_hop, max_lag> d_past;
    int d_newest = 0;
    int d_lag = 0; // the oldest age that is still refined
};

} // namespace gr::blindchan::interference
