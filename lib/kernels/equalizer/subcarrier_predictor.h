// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <array>

namespace gr::blindchan {

/*! The power at each cyclic delay, at any scale. */
using delay_prior = std::vector<float>;

/*! Delays `first` to `last`, and tails for timing errors and delays between samples. */
delay_prior flat_prior(int bins, int first, int last);

/*!
 * The best linear guess at each subcarrier's gain from those before it, for a channel of unit power
 * with a given prior. The Cholesky factor of their covariance slides along the band.
 */
class subcarrier_predictor {
public:
    /*! Subcarriers that predict the next. A fixed number keeps the cost per subcarrier fixed. */
    static constexpr int memory = 16;

    struct prediction {
        std::array<gr_complex, memory> weights{}; //!< conjugated, the nearest subcarrier first
        float variance = 0;                       //!< of the guess, with the gain's own
    };

    explicit subcarrier_predictor(const delay_prior& prior);

    /*! Moves on to a bin whose measured gain has this error variance. */
    prediction next(int bin, double variance);

private:
    using row = std::array<std::complex<double>, memory + 1>;

    void drop_oldest();

    complex_vector d_correlation; // by the distance of two bins
    int d_count = 0;
    std::array<int, memory + 1> d_bins{};    // the oldest first
    std::array<row, memory + 1> d_columns{}; // of the lower triangle
    std::array<double, memory + 1> d_inverse_diagonal{};
};

} // namespace gr::blindchan
