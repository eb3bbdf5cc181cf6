// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"
#include "kernels/sync/sync_plan.h"

namespace gr::blindchan::sync {

/*!
 * Where in a block the guard shows, and how clearly. Places count from the profile's start, and may
 * lie outside it, since it repeats.
 */
struct guard_fit {
    double centre = 0;   //!< of the floor, so midway between the channel's first and last taps
    double centroid = 0; //!< of the whole dip: biased to strong taps, but steadier
    double centroid_variance = 0;
    int first = 0; //!< the window that best tells a block from noise
    int width = 1;
    double floor = 1;   //!< noise, and what always leaks, per sample and antenna
    double mean = 1;    //!< the same over that window
    double plateau = 1; //!< the same away from the guard
    double power = 1;   //!< of the samples
    double cfo = 0;     //!< in subcarriers, within half of one; a prefix shows it
    double cfo_variance = 0;
    double correlation_len = 1; //!< the samples that count as one

    /*! The same guard in blocks that start `shift` samples later, and have this power. */
    guard_fit moved(int shift, double new_power) const;
};

/*!
 * Blocks folded on each other. At each place it gives the leakage, the power that the guard fails
 * to cancel: |x(n + N) - x(n) exp(j 2 pi cfo)|^2 / 2 with a prefix, and |x(n)|^2 with zero padding.
 * It dips to the noise at the guard, and the channel's taps narrow that dip from both sides.
 */
class guard_profile {
public:
    explicit guard_profile(const sync_plan& plan);

    /*! Reads plan.profile_span(blocks) samples from `offset` on. Impulses are left out. */
    void add(const antenna_samples& rows, std::size_t offset, int blocks);
    /*! The same with every block at unit power, so that a strong burst hides no weak one. */
    void add_normalized(const antenna_samples& rows, std::size_t offset, int blocks);
    void add(const guard_profile& other);
    void clear();
    int blocks() const { return d_blocks; }

    /*! How much the best place stands out. In white noise it exceeds z about once in exp(z). */
    double significance();
    guard_fit fit(double correlation_len);
    /*! Whether the floor of the last fit is mostly an echo that comes later than a guard. */
    bool has_late_echo(const guard_fit& found) const;

private:
    struct peak {
        int first;
        std::complex<double> excess;
    };

    std::vector<float> energies(const antenna_samples& rows, std::size_t offset, int blocks) const;
    void add_block(const antenna_samples& rows, std::size_t offset, float weight);
    peak strongest_guard() const;
    double mean_power() const;
    void find_leakage(double cfo);
    double plateau_beside(int guard_first);
    void measure_floor(guard_fit& found, int guard_first, double scatter) const;
    void choose_window(guard_fit& found, int lowest) const;
    void measure_cfo(guard_fit& found, double correlation_len) const;
    void locate(guard_fit& found, double scatter) const;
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
double correlation_len_of(const sync_plan& plan, const antenna_samples& rows, std::size_t count);

} // namespace gr::blindchan::sync
