// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <gnuradio/blindchan/alphabet.h>

namespace gr::blindchan::sync {

/*! Silence stays as it is. */
void scale_to_unit_power(gr_complex* values, std::size_t count);
/*! Keeps only each value's angle, times `power`. */
void raise_angles(complex_vector& values, int power);

/*!
 * Takes the data off symbols of unknown gain, and leaves their common phase times the alphabet's
 * symmetry. Each is weighed by what its magnitude tells of its angle: in 16QAM the inner and outer
 * points lie on the diagonals and say much, and those between them little.
 */
class data_stripper {
public:
    explicit data_stripper(const alphabet& symbols);

    int power() const { return d_power; }
    /*! `noise` is against the symbols' power. */
    void expect_noise(double noise);
    /*! `values` is [block, column] with a gain for each column. It gets unit power. */
    void strip(complex_vector& values, std::size_t columns) const;

private:
    const alphabet& d_symbols;
    int d_power;
    complex_vector d_weights; // by magnitude
};

} // namespace gr::blindchan::sync
