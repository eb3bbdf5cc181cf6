// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"
#include "kernels/sync/sync_plan.h"

namespace gr::blindchan::sync {

/*!
 * Where in a block the guard shows, and how clearly. Places count from the profile's start, and may
 * lie outside it, since it repeats.
 */
struct valley {
    double centre = 0;   //!< of the floor, so midway between the channel's first and last taps
    double centroid = 0; //!< of the whole depth: biased to strong taps, but steadier
    double centroid_variance = 0;
    int first = 0; //!< the stretch that best tells a block from noise
    int width = 1;
    double floor = 1; //!< noise, and what always leaks, per sample and antenna
    double mean = 1;  //!< the same over that stretch
    double top = 1;   //!< the same away from the guard
    double power = 1; //!< of the samples
    double turn = 0;  //!< cycles from a prefix to what it repeats
    double turn_variance = 0;
};

/*!
 * Blocks folded on each other. At each place it gives the power that the guard fails to cancel:
 * |x(n + N) - x(n) exp(j turn)|^2 / 2 with a prefix, and |x(n)|^2 with zero padding. That is the
 * noise plus the taps that leak there, a valley whose floor the channel narrows from both sides.
 */
class guard_profile {
public:
    explicit guard_profile(const sync_plan& plan);

    /*! Reads plan.profile_span(blocks) samples from `offset` on. Impulses are left out. */
    void add(const antenna_samples& rows, std::size_t offset, int blocks);
    void add(const guard_profile& other);
    void clear();
    int blocks() const { return d_blocks; }

    /*! How much the best place stands out. In white noise it exceeds z about once in exp(z). */
    double prominence();
    /*! `colour` is the number of samples that count as one. */
    valley fit(double colour);

private:
    struct peak {
        int first;
        std::complex<double> excess;
    };

    peak strongest_guard() const;
    double mean_power() const;
    void find_leakage(double turn);
    void measure_levels(valley& found, int guard_first, double scatter);
    void choose_stretch(valley& found, int lowest) const;
    void measure_turn(valley& found, double colour) const;
    void locate(valley& found, double scatter) const;
    int wrapped(int place) const
    {
        const bool is_inside = place >= 0 && place < d_plan.total;
        return is_inside ? place : (place + 2 * d_plan.total) % d_plan.total;
    }
    int smoothing() const { return d_plan.guard / 64 * 2 + 1; }

    const sync_plan& d_plan;
    int d_blocks = 0;
    complex_vector d_products; // x(n + N) conj(x(n))
    std::vector<float> d_powers;
    std::vector<double> d_leakage;
    std::vector<double> d_scratch;
};

/*! How many neighbouring samples count as one: 1 in white noise, guard samples for a tone. */
double colour_of(const sync_plan& plan, const antenna_samples& rows, std::size_t count);

} // namespace gr::blindchan::sync
