// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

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

/*! How much of a tone's movement a loop expects. */
struct loop_design {
    double phase_bandwidth; //!< radians per hop, for amplitude too
    double frequency_bandwidth;
    bool follows_drift;
};

/*!
 * A Kalman filter on a tone's amplitude, phase, frequency and drift, with a fixed-lag smoother.
 * It takes one reading per hop: the tone's complex value in the middle of the hop.
 */
class tone_loop {
public:
    tone_loop(const loop_design& design, const tone_fit& fit);

    /*! Takes over another loop's knowledge, with its variances times `doubt`. */
    void restart_from(const tone_loop& other, double doubt);
    /*!
     * Takes a reading, refines the `lag` estimates before it too, and moves on to the next hop.
     * \param usual_noise what the design's bandwidths refer to
     * \returns the squared error of the prediction
     */
    double update(std::complex<double> reading, double noise, double usual_noise, int lag);

    /*! For the hop that comes next. */
    std::complex<double> prediction() const { return d_amplitude * d_phasor; }
    /*! For a hop that was read; age 0 is the latest. */
    std::complex<double> smoothed(int age) const;
    double frequency(int age = -1) const { return d_state[1] - (age + 1) * d_state[2]; }
    double power() const { return d_amplitude * d_amplitude; }
    double amplitude_variance() const { return d_amplitude_variance; }

private:
    using vector = std::array<double, 3>; // phase, frequency, drift

    /*! A past hop's estimate, and its covariances with the present state. */
    struct past_hop {
        double amplitude;
        double phase;
        double with_amplitude;
        vector with_state;
    };

    void widen(const vector& direction, double variance);
    void advance(double usual_noise, int lag);
    past_hop& past(int age) { return d_past[(d_newest + age) % max_lag]; }
    double phase_noise(double noise) const;

    loop_design d_design;
    double d_first_power;
    double d_amplitude;
    double d_amplitude_variance;
    vector d_state;
    std::array<vector, 3> d_covariance{};
    std::complex<double> d_phasor;
    std::array<past_hop, max_lag> d_past{};
    int d_newest = 0;
};

} // namespace gr::blindchan::interference
