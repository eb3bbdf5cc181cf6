// SPDX-License-Identifier: GPL-3.0-or-later
// Dense algebra at twice the speed, for covariances whose noise is far above a float's rounding.
// Each function checks that it is, and otherwise leaves the work to linear_algebra.h.
#pragma once

#include "kernels/core/linear_algebra.h"

#include <optional>
#include <type_traits>

namespace gr::blindchan {

template <typename Matrix>
using single_matrix =
    std::conditional_t<std::is_same_v<Matrix, real_matrix>, Eigen::MatrixXf, Eigen::MatrixXcf>;

/*! The lower triangle of x x^H, for the first `count` columns of x. It checks nothing. */
template <typename Single>
void set_outer_products(Single& sum, const Single& x, Eigen::Index count);

/*! As add_outer_products(), or false with nothing changed. */
template <typename Matrix>
bool add_noisy_outer_products(Matrix& sum, const single_matrix<Matrix>& x, Eigen::Index count);

/*! The inverse of a covariance over the mean of its diagonal, in both triangles. */
template <typename Matrix>
std::optional<single_matrix<Matrix>> noisy_unit_inverse(const Matrix& covariance);

} // namespace gr::blindchan
