// SPDX-License-Identifier: GPL-3.0-or-later
// A subspace method needs the span of many eigenvectors, but not the vectors. A few matrix products
// find it in a fraction of the eigenproblem's time.
#include "kernels/core/lapack_calls.h"
#include "kernels/core/single_precision_projector.h"

#include <cmath>
#include <random>

namespace gr::blindchan {
namespace {

using Eigen::Index;

/*! A basis of the `count` lowest eigenvectors, if a wide gap lets inverse iteration find it soon.
 */
template <typename Matrix>
std::optional<Matrix> lowest_beyond_gap(const Matrix& covariance, int count, double loading)
{
    constexpr int most_steps = 12;
    constexpr double tolerance = 1e-7; // the rounding of the taps that are handed out
    const Matrix factor = loaded_cholesky(covariance, loading);
    // The same in every run, and with no structure that an eigenvector could be orthogonal to.
    std::minstd_rand generator;
    Matrix basis(covariance.rows(), count);
    for (Index i = 0; i < basis.size(); ++i)
        basis(i) = static_cast<double>(generator()) / std::minstd_rand::max() - 0.5;
    double last_change = INFINITY;
    for (int step = 0; step < most_steps; ++step) {
        Matrix next = basis;
        solve_cholesky(factor, next);
        for (int column = 0; column < count; ++column) {
            for (int pass = 0; pass < 2; ++pass)
                for (int earlier = 0; earlier < column; ++earlier)
                    next.col(column) -= next.col(earlier).dot(next.col(column)) * next.col(earlier);
            next.col(column).normalize();
        }
        const double change = (next - product(basis, product(basis, next, form::adjoint))).norm();
        const double rate = change / last_change;
        // The change is the error of the step before.
        if (step >= 2 && change * std::min(rate, 1.0) < tolerance)
            return next;
        if (step >= 3 && !(change * std::pow(rate, most_steps - step) < tolerance))
            break;
        basis = std::move(next);
        last_change = change;
    }
    return std::nullopt;
}

} // namespace

template <typename Matrix>
Matrix lowest_projector(const Matrix& covariance, int count, double observations)
{
    const Index size = covariance.rows();
    const double mean = std::real(covariance.trace()) / size;
    const bool is_large = count > 1 && size > 64;
    if (is_large && 8 * count <= size)
        if (const std::optional<Matrix> basis = lowest_beyond_gap(covariance, count, 1e-11 * mean))
            return outer_products(*basis);
    // Many observations keep the lowest eigenvalues together, which keeps the steps few.
    if (is_large && observations >= 2.0 * size)
        if (std::optional<Matrix> projector = purified_projector(covariance, count, observations))
            return std::move(*projector);
    return outer_products(lowest_eigenpairs(covariance, count).vectors);
}

template real_matrix lowest_projector(const real_matrix&, int, double);
template complex_matrix lowest_projector(const complex_matrix&, int, double);

} // namespace gr::blindchan
