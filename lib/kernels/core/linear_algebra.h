// SPDX-License-Identifier: GPL-3.0-or-later
// Dense algebra in double precision: Eigen holds the matrices, BLAS and LAPACK do the heavy work.
// Each template is for real_matrix and complex_matrix. Hermitian inputs need their lower triangle.
#pragma once

#include <Eigen/Core>

#include <complex>

namespace gr::blindchan {

using complex_double = std::complex<double>;
using real_matrix = Eigen::MatrixXd;
using complex_matrix = Eigen::MatrixXcd;

enum class form { plain, adjoint };

/*! a b, with either factor replaced by its adjoint. */
template <typename Matrix>
Matrix product(const Matrix& a, const Matrix& b, form of_a = form::plain, form of_b = form::plain);

/*! Adds x x^H, for the first `count` columns of x, to the lower triangle of sum. */
template <typename Matrix>
void add_outer_products(Matrix& sum, const Matrix& x, Eigen::Index count);

/*! Fills the upper triangle from the lower. */
template <typename Matrix>
void mirror(Matrix& hermitian);

/*! x x^H, in both triangles. */
template <typename Matrix>
Matrix outer_products(const Matrix& x);

/*!
 * Turns the lower triangle into c, where c c^H is the input.
 * \returns the size of the largest leading submatrix that is positive definite
 */
template <typename Matrix>
Eigen::Index cholesky_in_place(Matrix& hermitian);

/*!
 * The Cholesky factor of a positive semidefinite matrix plus `loading` on its diagonal. The loading
 * grows if rounding calls for it.
 * \throws std::runtime_error if the matrix is zero or not finite
 */
template <typename Matrix>
Matrix loaded_cholesky(const Matrix& hermitian, double loading);

/*! Replaces b by c^-1 b or c^-H b, with as many leading rows of the factor c as b has. */
template <typename Matrix>
void solve_triangular(const Matrix& factor, Matrix& b, form of_factor);

/*! Replaces b by (c c^H)^-1 b. */
template <typename Matrix>
void solve_cholesky(const Matrix& factor, Matrix& b);

/*! The inverse, in both triangles, of what loaded_cholesky() factors. It throws as that does. */
template <typename Matrix>
Matrix loaded_inverse(const Matrix& hermitian, double loading);

template <typename Matrix>
struct eigenpairs {
    Eigen::VectorXd values; //!< the most extreme first
    Matrix vectors;
    double next_value = 0; //!< the nearest of those left out, roughly; 0 if there is none
};

/*! \throws std::runtime_error if the matrix is not finite */
template <typename Matrix>
eigenpairs<Matrix> lowest_eigenpairs(const Matrix& positive_semidefinite, int count);
eigenpairs<complex_matrix> highest_eigenpairs(const complex_matrix& hermitian, int count);

/*!
 * The projector on the `count` lowest eigenvectors of a covariance, summed over `observations`.
 * With many of those, eigenvectors that nearly tie for the last place may share it.
 */
template <typename Matrix>
Matrix lowest_projector(const Matrix& covariance, int count, double observations);

} // namespace gr::blindchan
