// SPDX-License-Identifier: GPL-3.0-or-later
// A subspace method needs the span of many eigenvectors, but not the vectors. A few matrix products
// find it in a fraction of the eigenproblem's time.
#include "kernels/core/lapack_calls.h"

#include <cmath>

namespace gr::blindchan {
namespace {

using Eigen::Index;

/*! Within about a tenth, from below. */
template <typename Matrix>
double top_eigenvalue(const Matrix& hermitian)
{
    Index strongest = 0;
    hermitian.diagonal().real().maxCoeff(&strongest);
    Matrix v = hermitian.col(strongest);
    for (int step = 0; step < 7; ++step) {
        const Matrix input = v / v.norm();
        lapack::call<Matrix>(cblas_dsymv, cblas_zhemv, CblasColMajor, CblasLower, v.rows(),
                             lapack::factor<Matrix, 1>(), hermitian.data(), v.rows(), input.data(),
                             1, lapack::factor<Matrix, 0>(), v.data(), 1);
    }
    return v.norm();
}

/*! Adds x x^H to the lower triangle, in single precision. */
template <typename Single>
void add_square(Single& sum, const Single& x)
{
    const auto size = static_cast<int>(x.rows());
    const lapack::single_threaded scope;
    if constexpr (std::is_same_v<Single, Eigen::MatrixXf>)
        cblas_ssyrk(CblasColMajor, CblasLower, CblasNoTrans, size, size, 1, x.data(), size, 1,
                    sum.data(), size);
    else
        cblas_cherk(CblasColMajor, CblasLower, CblasNoTrans, size, size, 1, x.data(), size, 1,
                    sum.data(), size);
}

/*!
 * Turns a matrix with eigenvalues from 0 to 1 into nearly the projector on its `count` top
 * eigenvectors. Both x^2 and 2x - x^2 keep their order, and choosing by the trace drives them to
 * either end.
 * \returns whether that worked
 */
template <typename Single>
bool purify(Single& x, int count)
{
    // By then only eigenvalues that nearly tie for the last place are undecided.
    constexpr int most_steps = 12;
    constexpr double settled = 0.1;
    Single square(x.rows(), x.cols());
    for (int step = 0;; ++step) {
        square.setZero();
        add_square(square, x);
        const double trace = std::real(x.trace());
        const double undecided = trace - std::real(square.trace());
        if (!(undecided > -settled))
            return false;
        if (step == most_steps || (undecided < settled && trace > count - 0.5))
            return std::abs(trace - count) < 0.5 + 0.2 * count;
        if (trace > count)
            x.swap(square);
        else
            x = x + x - square;
        mirror(x);
    }
}

} // namespace

template <typename Matrix>
Matrix lowest_projector(const Matrix& covariance, int count, double observations)
{
    using single = std::conditional_t<lapack::is_real<Matrix>, Eigen::MatrixXf, Eigen::MatrixXcf>;
    const Index size = covariance.rows();
    // Many observations keep the lowest eigenvalues together, which keeps the steps few.
    if (count > 1 && size > 64 && observations >= 2.0 * size) {
        const Matrix inverse =
            loaded_inverse(covariance, 1e-11 * std::real(covariance.trace()) / size);
        single x =
            (inverse * (0.85 / top_eigenvalue(inverse))).template cast<typename single::Scalar>();
        // The last product is in double precision, which squares what rounding lets through.
        if (purify(x, count))
            return outer_products<Matrix>(x.template cast<typename Matrix::Scalar>());
    }
    return outer_products(lowest_eigenpairs(covariance, count).vectors);
}

template real_matrix lowest_projector(const real_matrix&, int, double);
template complex_matrix lowest_projector(const complex_matrix&, int, double);

} // namespace gr::blindchan
