// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/vector_math.h"

#include <array>

namespace gr::blindchan {

/*!
 * Shows the carrier phase without decisions. It is the fourth power of square constellations, made
 * general: a power of the symbol's direction, weighted by what its radius says about that power.
 */
class phase_detector {
public:
    explicit phase_detector(const block_format& format);

    /*! The power that is taken: 2 for BPSK, 4 for QAM. */
    int harmonic() const { return d_harmonic; }
    /*! For a unit-power value in a slot, a number whose mean angle is harmonic() times the phase.
     */
    gr_complex operator()(int slot, gr_complex value) const;

private:
    static constexpr int radii = 40;
    static constexpr float radius_step = 0.05F;
    using weight_table = std::array<gr_complex, radii>;

    static weight_table weights_for(const alphabet& points, int harmonic);

    int d_harmonic = 1;
    std::vector<weight_table> d_tables;
    std::vector<int> d_table_of_slot;
};

/*! A continuous phase for each block, from the detector's sums over each. */
std::vector<double> phase_track(const complex_vector& sums, int harmonic);

} // namespace gr::blindchan
