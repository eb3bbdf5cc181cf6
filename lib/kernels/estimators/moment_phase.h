// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/vector_math.h"

namespace gr::blindchan {

/*! The common phase of equalized symbols, from their moments, up to the format's symmetry. */
class moment_phase {
public:
    /*! \param name starts the message if the constellation is refused */
    moment_phase(const std::string& name, block_format format);

    /*! Larger values count for more. */
    void add(int slot, std::complex<double> value);
    /*! The phase of what was added. It then starts anew. */
    double take();

private:
    block_format d_format;
    std::complex<double> d_expected; // the constellation, to the power of its symmetry
    std::complex<double> d_data_moment;
    std::complex<double> d_real_moment;
};

/*! The symmetry of the format that brings a channel nearest to the one before it, if any. */
gr_complex
nearest_turn(const block_format& format, const complex_vector& now, const complex_vector& before);

} // namespace gr::blindchan
