// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/lapack_calls.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {

using Eigen::Index;
using lapack::call;

template <typename Matrix>
Matrix product(const Matrix& a, const Matrix& b, form of_a, form of_b)
{
    const bool plain = of_a == form::plain;
    Matrix result(plain ? a.rows() : a.cols(), of_b == form::plain ? b.cols() : b.rows());
    call<Matrix>(cblas_dgemm, cblas_zgemm, CblasColMajor, lapack::transpose(of_a),
                 lapack::transpose(of_b), result.rows(), result.cols(), plain ? a.cols() : a.rows(),
                 lapack::factor<Matrix, 1>(), a.data(), a.rows(), b.data(), b.rows(),
                 lapack::factor<Matrix, 0>(), result.data(), result.rows());
    return result;
}

template <typename Matrix>
void add_outer_products(Matrix& sum, const Matrix& x, Index count)
{
    call<Matrix>(cblas_dsyrk, cblas_zherk, CblasColMajor, CblasLower, CblasNoTrans, x.rows(), count,
                 1.0, x.data(), x.rows(), 1.0, sum.data(), sum.rows());
}

template <typename Matrix>
void mirror(Matrix& hermitian)
{
    // In strips, which use each cache line of the lower triangle in full.
    constexpr Index strip = 8;
    for (Index first = 0; first < hermitian.rows(); first += strip)
        for (Index column = first + 1; column < hermitian.cols(); ++column)
            for (Index row = first; row < std::min(first + strip, column); ++row)
                hermitian(row, column) = Eigen::numext::conj(hermitian(column, row));
}

template <typename Matrix>
Matrix outer_products(const Matrix& x)
{
    Matrix sum = Matrix::Zero(x.rows(), x.rows());
    add_outer_products(sum, x, x.cols());
    mirror(sum);
    return sum;
}

template <typename Matrix>
Index cholesky_in_place(Matrix& hermitian)
{
    const Index size = hermitian.rows();
    const int failed_row = call<Matrix>(LAPACKE_dpotrf_work, LAPACKE_zpotrf_work, LAPACK_COL_MAJOR,
                                        'L', size, hermitian.data(), size);
    return failed_row == 0 ? size : failed_row - 1;
}

template <typename Matrix>
Matrix loaded_cholesky(const Matrix& hermitian, double loading)
{
    const double mean = std::real(hermitian.trace()) / hermitian.rows();
    if (!std::isfinite(mean) || mean <= 0)
        lapack::fail();
    for (int attempt = 0; attempt < 8; ++attempt) {
        Matrix factor = hermitian;
        factor.diagonal().array() += loading;
        if (cholesky_in_place(factor) == factor.rows())
            return factor;
        loading = 100 * std::max(loading, 1e-15 * mean);
    }
    lapack::fail();
}

template <typename Matrix>
void solve_triangular(const Matrix& factor, Matrix& b, form of_factor)
{
    if (b.cols() == 1)
        call<Matrix>(cblas_dtrsv, cblas_ztrsv, CblasColMajor, CblasLower,
                     lapack::transpose(of_factor), CblasNonUnit, b.rows(), factor.data(),
                     factor.rows(), b.data(), 1);
    else
        call<Matrix>(cblas_dtrsm, cblas_ztrsm, CblasColMajor, CblasLeft, CblasLower,
                     lapack::transpose(of_factor), CblasNonUnit, b.rows(), b.cols(),
                     lapack::factor<Matrix, 1>(), factor.data(), factor.rows(), b.data(), b.rows());
}

template <typename Matrix>
void solve_cholesky(const Matrix& factor, Matrix& b)
{
    solve_triangular(factor, b, form::plain);
    solve_triangular(factor, b, form::adjoint);
}

template <typename Matrix>
Matrix loaded_inverse(const Matrix& hermitian, double loading)
{
    const Index size = hermitian.rows();
    Matrix inverse = loaded_cholesky(hermitian, loading);
    if (call<Matrix>(LAPACKE_dpotri_work, LAPACKE_zpotri_work, LAPACK_COL_MAJOR, 'L', size,
                     inverse.data(), size) != 0)
        lapack::fail();
    mirror(inverse);
    return inverse;
}

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a type
#define INSTANTIATE(Matrix)                                                                        \
    template Matrix product(const Matrix&, const Matrix&, form, form);                             \
    template void add_outer_products(Matrix&, const Matrix&, Index);                               \
    template void mirror(Matrix&);                                                                 \
    template Matrix outer_products(const Matrix&);                                                 \
    template Index cholesky_in_place(Matrix&);                                                     \
    template Matrix loaded_cholesky(const Matrix&, double);                                        \
    template Matrix loaded_inverse(const Matrix&, double);                                         \
    template void solve_triangular(const Matrix&, Matrix&, form);                                  \
    template void solve_cholesky(const Matrix&, Matrix&);
// NOLINTEND(bugprone-macro-parentheses)
INSTANTIATE(real_matrix)
INSTANTIATE(complex_matrix)

} // namespace gr::blindchan
