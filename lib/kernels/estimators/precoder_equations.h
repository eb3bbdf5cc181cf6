// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/linear_algebra.h"

namespace gr::blindchan {

/*!
 * Chen's equations for one lag j: the correlation at sample n is the sum over l of
 * p^2(n - l) f(l), where f(l) = h(l) conj h(l + j), for n up to block_len - 1 - j.
 */
class precoder_equations {
public:
    /*! Refuses a precoder under which some lag has no unique solution. */
    precoder_equations(const block_format& format, int order);

    /*! The least squares f for each column of correlations. Their length tells the lag. */
    complex_matrix solve(const complex_matrix& correlations) const;

private:
    complex_matrix solve_single_peak(const complex_matrix& correlations, int unknowns) const;
    real_matrix coefficients(int lag) const;
    bool is_solvable() const;

    Eigen::VectorXd d_power;
    int d_order;
    Eigen::Index d_peak = 0;
    bool d_has_single_peak; // Chen's sequence (3.19), with the peak's echoes inside the block
};

} // namespace gr::blindchan
