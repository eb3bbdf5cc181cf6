// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/single_precision_panels.h"

#include <Eigen/Core>

namespace gr::blindchan {

/*!
 * A sketch of a Hermitian matrix's spectrum, by Lanczos's method. Eigenvalues at the ends or on
 * their own come out nearly exact, and a few values stand for each cluster.
 */
template <typename Scalar>
class ritz_sketch {
public:
    using column = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

    ritz_sketch(const panel_matrix<Scalar>& hermitian, int steps);

    /*! In rising order. */
    const Eigen::VectorXd& values() const { return d_values; }
    /*! The norm of (matrix - value) vector. An eigenvalue lies within that of the value. */
    double residual(int index) const;
    column vector(int index) const;

private:
    Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic> d_basis;
    Eigen::VectorXd d_values;
    Eigen::MatrixXd d_combinations; // of the basis, a column for each value
    double d_leak = 0;              // what the last step left outside the basis
};

} // namespace gr::blindchan
