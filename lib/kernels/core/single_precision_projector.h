// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/linear_algebra.h"

#include <optional>

namespace gr::blindchan {

/*! As lowest_projector(), by a polynomial in the inverse, or nothing if that does not settle. */
template <typename Matrix>
std::optional<Matrix> purified_projector(const Matrix& covariance, int count, double observations);

} // namespace gr::blindchan
