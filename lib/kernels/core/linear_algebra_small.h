// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>

namespace gr::blindchan {

constexpr int largest_small_size = 48;

struct lowest_two {
    double lowest;
    double next; //!< 0 for a matrix of one row
};

/*!
 * The two lowest eigenvalues of a small Hermitian matrix, and the unit vector of the lowest, which
 * is real if the matrix is. Choosing an order takes many of these, and LAPACK spends most of its
 * time on calls and on bisecting one point at a time. The values are NaN unless all is finite.
 * \param lower column by column, with no gaps
 */
lowest_two
lowest_of_small(const std::complex<double>* lower, int size, std::complex<double>* vector);

} // namespace gr::blindchan
