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
 * with a given prior. The inverse of their covariance slides along the band, and rounding errors
 * leave it with the subcarriers that they belong to.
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

    /*! A subcarrier has one slot for as long as it is remembered. Unused ones are zero. */
    static constexpr int slots = memory + 1;
    /*! In parts and padded, for vector code. */
    struct column {
        alignas(32) std::array<double, slots + 3> real{};
        alignas(32) std::array<double, slots + 3> imag{};
    };

private:
    std::array<column, slots> d_inverse{};
    complex_vector d_correlation; // by the distance of two bins
    int d_count = 0;
    std::array<int, slots> d_bins{};
};

} // namespace gr::blindchan
