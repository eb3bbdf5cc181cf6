// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/estimator.h>

#include "kernels/core/dft.h"

namespace gr::blindchan {

/*!
 * Tells a single-carrier channel from its negative, where some alphabet is not symmetric about
 * zero: it equalizes the latest blocks, and sees which sign puts them nearer to the alphabets.
 */
class sign_resolver {
public:
    explicit sign_resolver(const estimator& owner);

    void accumulate(const antenna_samples& samples, std::size_t blocks);
    void reset() { d_seen = 0; }
    void resolve(channel_estimate& estimate);

private:
    complex_vector equalizer_gains(const channel_estimate& estimate);

    block_format d_format;
    int d_order;
    dft d_dft;
    complex_vector d_body;
    complex_vector d_spectra; // a ring of [block, antenna, bin]
    std::size_t d_seen = 0;
};

} // namespace gr::blindchan
