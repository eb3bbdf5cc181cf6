// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/precoder_equations.h"

#include "kernels/core/require.h"

namespace gr::blindchan {
namespace {

// Other sequences cost a factorization for each lag: the fourth power of the order in all.
constexpr int highest_general_order = 256;

} // namespace

precoder_equations::precoder_equations(const block_format& format, int order)
    : d_power(format.block_len()), d_order(order)
{
    require(format.is_precoded(), "periodic: the format has no precoder; ",
            "use single carrier with tau below 1, or another method");
    const int length = format.block_len();
    for (int n = 0; n < length; ++n)
        d_power[n] = static_cast<double>(format.precoder()[n]) * format.precoder()[n];
    d_power.maxCoeff(&d_peak);
    const bool has_two_levels = (d_power.array() > d_power.minCoeff()).count() == 1;
    d_has_single_peak = has_two_levels && d_peak < length - order;
    if (d_has_single_peak)
        return;
    // Chen's Proposition 3.3
    require(!has_two_levels || d_peak == length - order || d_peak == length - 1,
            "periodic: precoder_peak ", d_peak, " is in the singular range ", length - order + 1,
            " to ", length - 2, " for order ", order, "; put the peak at 0 to ",
            length - order - 1);
    require(order <= highest_general_order, "periodic: above order ", highest_general_order,
            " it needs Chen's sequence; give tau, with precoder_peak at 0 to ", length - order - 1);
    require(is_solvable(), "periodic: this precoder makes the equations singular at order ", order,
            "; give tau, or a sequence that does not repeat within the block");
}

real_matrix precoder_equations::coefficients(int lag) const
{
    const Eigen::Index length = d_power.size();
    real_matrix transposed(d_order + 1 - lag, length - lag);
    for (Eigen::Index n = 0; n < transposed.cols(); ++n)
        for (Eigen::Index l = 0; l < transposed.rows(); ++l)
            transposed(l, n) = d_power[n >= l ? n - l : n - l + length];
    return transposed;
}

bool precoder_equations::is_solvable() const
{
    for (int lag = 0; lag <= d_order; ++lag) {
        real_matrix normal = outer_products(coefficients(lag));
        normal.diagonal() *= 1 - 1e-10;
        if (cholesky_in_place(normal) < normal.rows())
            return false;
    }
    return true;
}

// The normal matrix is a multiple of I plus a constant, so Sherman and Morrison invert it.
complex_matrix precoder_equations::solve_single_peak(const complex_matrix& correlations,
                                                     int unknowns) const
{
    const double floor = d_power[d_peak == 0 ? 1 : 0];
    const double rise = d_power[d_peak] - floor;
    const double constant = floor * (floor * correlations.rows() + 2 * rise);
    complex_matrix products = rise * correlations.middleRows(d_peak, unknowns);
    for (Eigen::Index pair = 0; pair < products.cols(); ++pair) {
        auto f = products.col(pair).array();
        f += floor * correlations.col(pair).sum();
        f -= f.sum() * (constant / (rise * rise + constant * unknowns));
    }
    return products / (rise * rise);
}

complex_matrix precoder_equations::solve(const complex_matrix& correlations) const
{
    const auto lag = static_cast<int>(d_power.size() - correlations.rows());
    if (d_has_single_peak)
        return solve_single_peak(correlations, d_order + 1 - lag);
    const complex_matrix transposed = coefficients(lag).cast<complex_double>();
    complex_matrix products = product(transposed, correlations);
    solve_cholesky(loaded_cholesky(outer_products(transposed), 0), products);
    return products;
}

} // namespace gr::blindchan
