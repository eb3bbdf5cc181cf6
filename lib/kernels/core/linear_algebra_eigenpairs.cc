// SPDX-License-Identifier: GPL-3.0-or-later
// LAPACK solves every eigenproblem but for one vector of a small matrix. For one of a large matrix,
// it is given the projection on a Krylov subspace, and the whole only if that is not accurate.
#include "kernels/core/lapack_calls.h"
#include "kernels/core/linear_algebra_small.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <random>
#include <vector>

namespace gr::blindchan {
namespace {

using Eigen::Index;
using lapack::call;

constexpr int krylov_size = 32;
constexpr double vector_tolerance = 1e-7; // the rounding of the taps that are handed out

template <typename Matrix>
eigenpairs<Matrix> small_lowest(const Matrix& matrix)
{
    const complex_matrix& lower = matrix.template cast<complex_double>();
    complex_matrix vector(matrix.rows(), 1);
    const lowest_two values = lowest_of_small(lower.data(), lower.rows(), vector.data());
    if (std::isnan(values.lowest))
        lapack::fail();
    const Eigen::VectorXd lowest = Eigen::VectorXd::Constant(1, values.lowest);
    if constexpr (lapack::is_real<Matrix>)
        return {lowest, vector.real(), values.next};
    else
        return {lowest, vector, values.next};
}

template <typename Matrix>
eigenpairs<Matrix> direct_lowest(Matrix matrix, int count)
{
    const Index size = matrix.rows();
    if (count == 1 && size <= largest_small_size)
        return small_lowest(matrix);
    const Index wanted = std::min<Index>(count + 1, size);
    Eigen::VectorXd values(size);
    int failure = 0;
    // Divide and conquer finds all vectors sooner than inverse iteration finds many.
    if (wanted > 4 && 8 * wanted > size) {
        failure = call<Matrix>(LAPACKE_dsyevd, LAPACKE_zheevd, LAPACK_COL_MAJOR, 'V', 'L', size,
                               matrix.data(), size, values.data());
    } else {
        Matrix vectors(size, wanted);
        std::vector<lapack_int> support(2 * size);
        lapack_int found = 0;
        failure = call<Matrix>(LAPACKE_dsyevr, LAPACKE_zheevr, LAPACK_COL_MAJOR, 'V', 'I', 'L',
                               size, matrix.data(), size, 0.0, 0.0, 1, wanted, 0.0, &found,
                               values.data(), vectors.data(), size, support.data());
        matrix = std::move(vectors);
    }
    if (failure != 0)
        lapack::fail();
    return {values.head(count), matrix.leftCols(count), count < size ? values[count] : 0.0};
}

template <typename Matrix>
struct ritz_pair {
    Matrix vector;
    double value = 0;
    double next_value = 0;
    double residual = 0;

    bool is_accurate() const { return residual <= vector_tolerance * (value - next_value); }
};

/*! The top eigenpair of a tridiagonal projection, as a combination of the basis. */
template <typename Matrix>
ritz_pair<Matrix>
top_of_projection(const Matrix& basis, std::vector<double> diagonal, std::vector<double> beside)
{
    const auto size = static_cast<Index>(diagonal.size());
    const double leak = beside.back();
    real_matrix vectors(size, size);
    if (LAPACKE_dstev(LAPACK_COL_MAJOR, 'V', size, diagonal.data(), beside.data(), vectors.data(),
                      size) != 0)
        lapack::fail();
    ritz_pair<Matrix> top{Matrix::Zero(basis.rows(), 1), diagonal[size - 1],
                          diagonal[std::max<Index>(size - 2, 0)],
                          std::abs(leak * vectors(size - 1, size - 1))};
    for (Index i = 0; i < size; ++i)
        top.vector += vectors(i, size - 1) * basis.col(i);
    return top;
}

/*! The top eigenpair of a Hermitian operator, within the span of its powers applied to v. */
template <typename Matrix>
ritz_pair<Matrix> top_in_krylov_space(const std::function<void(Matrix&)>& apply, Matrix v)
{
    Matrix basis(v.rows(), krylov_size);
    std::vector<double> diagonal;
    std::vector<double> beside;
    for (int size = 1;; ++size) {
        basis.col(size - 1) = v.normalized();
        v = basis.col(size - 1);
        apply(v);
        diagonal.push_back(std::real(basis.col(size - 1).dot(v.col(0))));
        // A second pass removes what rounding left of the first.
        for (int pass = 0; pass < 2; ++pass)
            for (int i = 0; i < size; ++i)
                v.col(0) -= basis.col(i).dot(v.col(0)) * basis.col(i);
        beside.push_back(v.norm());
        const bool is_last = size == krylov_size || !(beside.back() > 0);
        if (is_last || size % 8 == 0) {
            ritz_pair<Matrix> top = top_of_projection(basis, diagonal, beside);
            if (is_last || top.is_accurate())
                return top;
        }
    }
}

/*! The same in every run, and with no structure that an eigenvector could be orthogonal to. */
template <typename Matrix>
Matrix starting_vector(Index size)
{
    std::minstd_rand generator;
    Matrix start(size, 1);
    for (Index i = 0; i < size; ++i)
        start(i) = static_cast<double>(generator()) / std::minstd_rand::max() - 0.5;
    return start;
}

} // namespace

template <typename Matrix>
eigenpairs<Matrix> lowest_eigenpairs(const Matrix& positive_semidefinite, int count)
{
    const Matrix& matrix = positive_semidefinite;
    if (count > 1 || matrix.rows() <= largest_small_size)
        return direct_lowest(matrix, count);

    // The lowest eigenvalue is the top one of the inverse, and stands out more as the shift nears
    // it.
    double shift = -1e-12 * std::real(matrix.trace()) / matrix.rows();
    Matrix start = starting_vector<Matrix>(matrix.rows());
    for (int round = 0; round < 4; ++round) {
        Matrix factor = matrix;
        factor.diagonal().array() -= shift;
        if (cholesky_in_place(factor) < factor.rows())
            break;
        const ritz_pair<Matrix> top =
            top_in_krylov_space<Matrix>([&](Matrix& v) { solve_cholesky(factor, v); }, start);
        if (top.is_accurate())
            return {Eigen::VectorXd::Constant(1, shift + 1 / top.value), top.vector,
                    shift + 1 / std::max(top.next_value, 1e-16 * top.value)};
        shift += 0.99 / (top.value + 2 * top.residual);
        start = top.vector;
    }
    return direct_lowest(matrix, count);
}

eigenpairs<complex_matrix> highest_eigenpairs(const complex_matrix& hermitian, int count)
{
    const Index size = hermitian.rows();
    if (count == 1 && size > largest_small_size) {
        const auto apply = [&](complex_matrix& v) {
            const complex_matrix input = v;
            call<complex_matrix>(cblas_dsymv, cblas_zhemv, CblasColMajor, CblasLower, size,
                                 lapack::factor<complex_matrix, 1>(), hermitian.data(), size,
                                 input.data(), 1, lapack::factor<complex_matrix, 0>(), v.data(), 1);
        };
        const ritz_pair<complex_matrix> top =
            top_in_krylov_space<complex_matrix>(apply, starting_vector<complex_matrix>(size));
        if (top.is_accurate())
            return {Eigen::VectorXd::Constant(1, top.value), top.vector, top.next_value};
    }
    const eigenpairs<complex_matrix> negated = direct_lowest<complex_matrix>(-hermitian, count);
    return {-negated.values, negated.vectors, -negated.next_value};
}

template eigenpairs<real_matrix> lowest_eigenpairs(const real_matrix&, int);
template eigenpairs<complex_matrix> lowest_eigenpairs(const complex_matrix&, int);

} // namespace gr::blindchan
