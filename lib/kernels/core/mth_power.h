// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/vector_math.h"

#include <algorithm>
#include <array>

namespace gr::blindchan {

/*! Keeps only each value's angle, times `power`. Zeros stay. */
void raise_angles(gr_complex* values, std::size_t count, int power);

/*!
 * The M-th power method of Viterbi and Viterbi, for any alphabet: it takes the data off a symbol of
 * unit mean power, and leaves M times its phase. Each is weighed by what its radius tells of its
 * angle. In 16QAM the inner and outer points lie on the diagonals and say much, the others little.
 */
class BLINDCHAN_API mth_power {
public:
    /*! `noise` is the variance that blurs the radii, against the symbols' power. */
    mth_power(const alphabet& points, int power, double noise);

    gr_complex operator()(gr_complex value) const;
    /*! The same for many finite values, in place. */
    void apply(gr_complex* values, std::size_t count) const;

private:
    friend class phase_detector;

    static constexpr int radii = 40;
    static constexpr float radius_step = 0.05F;

    gr_complex weight(float radius) const
    {
        return d_weights[static_cast<int>(std::min(radii - 1.0F, radius * (1 / radius_step)))];
    }

    int d_power;
    std::array<gr_complex, radii> d_weights{};
};

/*! The M-th power of each slot of a format, with the M that shows the phase best. */
class phase_detector {
public:
    explicit phase_detector(const block_format& format);

    /*! The power that is taken: 2 for BPSK, 4 for QAM. */
    int harmonic() const { return d_harmonic; }
    /*! Turns unit-power values of a slot into ones whose mean angle is harmonic() times the phase.
     */
    void apply(int slot, complex_vector& values) const;
    /*! The weighted sum of those, over one value of each slot. It uses up the values. */
    gr_complex sum(complex_vector& values, const std::vector<float>& weights) const;

private:
    int d_harmonic = 1;
    std::vector<mth_power> d_tables;
    std::vector<int> d_table_of_slot;
};

/*! A continuous phase for each block, from the detector's sums over each. */
std::vector<double> phase_track(const complex_vector& sums, int harmonic);

} // namespace gr::blindchan
