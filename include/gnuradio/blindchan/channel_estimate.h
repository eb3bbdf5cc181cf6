// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/api.h>

#include <cstdint>
#include <string>

namespace gr::blindchan {

/*! A channel: x_r(n) = sum over t and l of tap(r, t, l) u_t(n - l), plus noise. */
struct channel_estimate {
    std::vector<gr_complex> taps; //!< [rx, tx, order + 1], the last index running fastest
    int rx = 1;
    int tx = 1;
    int order = 0;
    double noise_variance = 0; //!< per sample and antenna, in the input's units
    double quality = 0;        //!< from 0 (no better than a guess) to 1 (the model fits exactly)
    /*! What is still unknown: "none", "sign", "real_scale", "rotation" (a symmetry of the
     * constellation), "phase", "complex_scale", "real_matrix", "unitary" or "complex_matrix". */
    std::string ambiguity = "complex_scale";
    std::uint64_t blocks = 0; //!< how many blocks it covers
    std::string method;

    const gr_complex* taps_of(int receiver, int transmitter = 0) const
    {
        return taps.data() + (receiver * tx + transmitter) * (order + 1);
    }
};

} // namespace gr::blindchan
