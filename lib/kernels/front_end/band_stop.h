// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/front_end/signal_mask.h"

namespace gr::blindchan::interference {

/*!
 * Stops some bands with a zero-phase filter, by overlap-save. It is flat everywhere else, so it
 * adds no echo to a signal there and takes none of its guard. While on, it holds half a hop.
 */
class band_stop {
public:
    band_stop(int hop, int rx);

    /*! Takes effect at the next hop. No bands turns it off. */
    void set_bands(const band_set& bands);
    const band_set& bands() const { return d_bands; }
    bool is_idle() const { return d_bands.none() && !d_is_holding; }

    /*! Takes a hop on each antenna. \returns how many samples output() now has */
    int process(const antenna_samples& hop);
    const antenna_samples& output() const { return d_output; }
    /*! Drops what is held: the next hop does not follow the last. */
    void reset();

private:
    int d_hop;
    dft d_dft;
    band_set d_bands;
    bool d_is_holding = false;
    complex_vector d_response;
    complex_vector d_spectrum;
    std::vector<complex_vector> d_inputs; // the last two hops
    std::vector<complex_vector> d_filtered;
    antenna_samples d_output;
};

} // namespace gr::blindchan::interference
