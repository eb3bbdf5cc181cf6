// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <limits>

namespace gr::blindchan::sync {

/*! Column j turns by rate + slope * place[j] cycles from one block to the next. */
struct rotation {
    double rate = 0;
    double slope = 0;
    double rate_variance = std::numeric_limits<double>::infinity(); //!< from the columns' scatter
    double slope_variance = std::numeric_limits<double>::infinity();
    double significance = 0; //!< noise exceeds z about once in exp(z)

    bool is_found() const { return significance >= min_significance; }

    static constexpr double min_significance = 14;
};

/*!
 * Compares blocks ever further apart, for as long as phase noise and fading let them agree.
 *
 * \param values [block, column], of unit power where they hold only noise
 * \param places one for each column; all equal if there is no slope to find
 * \param expected the rate, to within half a cycle
 * \param max_lag the furthest blocks to compare
 */
rotation fit_rotation(const complex_vector& values,
                      const std::vector<double>& places,
                      double expected = 0,
                      int max_lag = std::numeric_limits<int>::max());

/*! Keeps only each value's angle, times `power`. That strips the data from an alphabet. */
void raise_angles(complex_vector& values, int power);

} // namespace gr::blindchan::sync
