// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <limits>

namespace gr::blindchan::sync {

/*! Column j advances in phase by rate + slope * place[j] cycles from one block to the next. */
struct phase_rate {
    double rate = 0;
    double slope = 0;
    double slope_variance = 0; //!< zero when the slope is known
    double rate_variance = std::numeric_limits<double>::infinity(); //!< from the columns' scatter
    double significance = 0; //!< noise exceeds z about once in exp(z)

    bool is_found() const { return significance >= min_significance; }

    /*! Noise passes once in a million. */
    static constexpr double min_significance = 14;
};

/*!
 * Compares blocks ever further apart, for as long as phase noise and fading let them agree.
 *
 * \param values [block, column], of unit power where they hold only noise
 * \param places one for each column
 * \param expected the rate to within half a cycle, and the slope with its variance
 * \param max_lag the furthest blocks to compare
 */
phase_rate fit_phase_rate(const complex_vector& values,
                          const std::vector<double>& places,
                          const phase_rate& expected = {},
                          int max_lag = std::numeric_limits<int>::max());

} // namespace gr::blindchan::sync
