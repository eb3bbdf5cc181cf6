// SPDX-License-Identifier: GPL-3.0-or-later
// What estimators take from the guard: a circular body, and a view of the noise.
#pragma once

#include <gnuradio/blindchan/block_format.h>

namespace gr::blindchan {

/*!
 * A block's body as the circular convolution of the channel with what was sent. With zero padding
 * that takes adding the first `order` samples of the guard onto the body's start, in `scratch`.
 */
const gr_complex*
circular_body(const block_format& format, int order, const gr_complex* block, gr_complex* scratch);

/*! The factor by which circular_body() raises the noise power. */
double folded_noise_gain(const block_format& format, int order);

/*!
 * The noise variance, from the end of the guard, where echoes have died away: a prefix differs from
 * its source by noise alone, and padding is noise alone. A tap at delay guard_len and interference
 * count as noise.
 */
class guard_noise {
public:
    guard_noise(const block_format& format, int order);

    void accumulate(const antenna_samples& samples, std::size_t blocks);
    void forget(double factor);
    void reset() { d_sum = d_count = 0; }
    /*! Infinite without a guard. */
    double variance() const;

private:
    block_format d_format;
    int d_quiet_len;
    double d_sum = 0;
    double d_count = 0;
};

} // namespace gr::blindchan
