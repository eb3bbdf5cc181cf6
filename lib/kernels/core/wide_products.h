// SPDX-License-Identifier: GPL-3.0-or-later
// The rank-k update with AVX-512, for matrices that fit the cache. Debian's OpenBLAS is older than
// many CPUs that have it, and reaches a third of this speed at such sizes.
#pragma once

#include "kernels/core/linear_algebra.h"

namespace gr::blindchan {

/*! Whether this CPU can run add_wide_products(), and gains by it at this many rows. */
bool has_wide_products(Eigen::Index rows);

/*!
 * Adds factor x x^H, for the first `count` columns of x, to the lower triangle of sum. The matrices
 * are real or complex, in single or double precision.
 */
template <typename Matrix>
void add_wide_products(Matrix& sum, const Matrix& x, Eigen::Index count, double factor);

} // namespace gr::blindchan
