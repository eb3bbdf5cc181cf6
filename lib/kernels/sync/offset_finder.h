// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/block_spectra.h"
#include "kernels/sync/data_stripper.h"
#include "kernels/sync/rotation_fit.h"

namespace gr::blindchan::sync {

/*! Blocks of the signal, and what is known so far of how to correct them. */
struct stretch {
    alignment start;
    int blocks = 0;
    std::vector<antenna_flaws> flaws;
    double drift_variance = std::pow(max_clock_offset / 4, 2);
};

/*!
 * Measures what the guard does not tell, or tells too roughly: whole carriers, any frequency offset
 * under zero padding, and the clock. Raising a symbol to its alphabet's symmetry leaves a constant,
 * which then turns from block to block with the frequency, and across carriers with the clock.
 */
class offset_finder {
public:
    offset_finder(const sync_plan& plan, aligned_blocks& view);

    /*!
     * Improves frequency and drift, and says whether the symbols confirmed the frequency. With a
     * prefix, only whole carriers may be left to find.
     */
    bool acquire(stretch& signal, const valley& guard);
    /*! The same for the frequency alone, and quicker, on the signal that was last acquired. */
    bool follow(stretch& signal);

private:
    void transform(const stretch& signal);
    void correct_drift(stretch& signal, double error, double variance) const;
    /*! Multiples of `step` that keep the frequency in range, from the least offset up. */
    std::vector<int> steps_in_range(double frequency, double step) const;

    rotation
    carrier_rotation(const std::vector<int>& bins, int max_lag, double drift_variance = 0) const;
    std::pair<int, double> emptiest_shift(double frequency, const rotation& turning) const;
    void find_fraction(stretch& signal);
    void find_whole_carriers(stretch& signal);
    bool refine_on_carriers(stretch& signal);

    void refine_on_roll_off(stretch& signal);
    std::optional<double> line_of(complex_vector symbols, int power, double frequency);
    bool find_symbol_line(stretch& signal, bool is_known);

    const sync_plan& d_plan;
    aligned_blocks& d_view;
    block_spectra d_spectra;
    std::optional<dft> d_padded_dft; // single carrier only
    data_stripper d_stripper;
    int d_power;
};

} // namespace gr::blindchan::sync
