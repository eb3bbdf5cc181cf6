// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/slicer.h"
#include "kernels/estimators/subcarrier_gains.h"

namespace gr::blindchan {

/*! The gains under which one subcarrier's values, at unit power, lie on an alphabet. */
class gain_search {
public:
    using candidate = subcarrier_gains::candidate;
    /*! Of a gain that is worth dividing by. */
    static constexpr float least_power = 1e-6F;

    /*! Gains in separate arrays, so that a vector's lanes can each try one. */
    struct trials {
        std::vector<float> real;
        std::vector<float> imag;
        std::vector<float> residual;
    };

    gain_search(const alphabet& points, int blocks);

    /*! A few that differ by more than a rotation of the alphabet, about in the order of merit. */
    std::vector<candidate> search(const complex_vector& values);
    /*! Leaves the decisions in decisions(). */
    decision_sums decide(const complex_vector& values, gr_complex gain);
    const complex_vector& decisions() const { return d_decisions; }

private:
    void try_seeds(const complex_vector& values);
    candidate polish(const complex_vector& values, gr_complex gain, int steps);
    bool is_new(const std::vector<candidate>& kept, gr_complex gain) const;

    slicer d_slicer;
    std::optional<alphabet::grid> d_grid;
    std::vector<float> d_reals;
    std::vector<float> d_imags;
    complex_vector d_scaled;
    complex_vector d_decisions;
    trials d_seeds;
    trials d_trials;
    int d_symmetry;
    float d_spacing;
};

} // namespace gr::blindchan
