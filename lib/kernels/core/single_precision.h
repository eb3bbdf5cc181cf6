// SPDX-License-Identifier: GPL-3.0-or-later
// Dense algebra at several times the speed, for covariances whose noise is far above a float's
// rounding. Each function checks that it is, and otherwise leaves the work to linear_algebra.h.
#pragma once

#include "kernels/core/linear_algebra.h"
#include "kernels/core/single_precision_panels.h"

#include <optional>
#include <type_traits>

namespace gr::blindchan {

template <typename Matrix>
using single_scalar =
    std::conditional_t<std::is_same_v<Matrix, real_matrix>, float, std::complex<float>>;
template <typename Matrix>
using single_panels = panel_matrix<single_scalar<Matrix>>;

/*! As add_outer_products(), or false with nothing changed. */
template <typename Matrix>
bool add_noisy_outer_products(Matrix& sum, const single_panels<Matrix>& x, Eigen::Index count);

/*! The inverse of a covariance over the mean of its diagonal. \param scratch of the same size */
template <typename Matrix>
std::optional<single_panels<Matrix>> noisy_unit_inverse(const Matrix& covariance,
                                                        single_panels<Matrix>& scratch);

/*! The inverse of a covariance, in both triangles. */
std::optional<complex_matrix> noisy_inverse(const complex_matrix& covariance);

} // namespace gr::blindchan
