// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>
#include <gnuradio/blindchan/channel_estimate.h>

#include "kernels/core/block_spectra.h"
#include "kernels/core/dft.h"

namespace gr::blindchan {

/*! The samples of a block, counted from its start, that are folded into its DFT. */
struct body_window {
    int begin;
    int end;

    /*! A bin's noise against a sample's: padding that is folded in brings its own. */
    float folding(const block_format& format) const
    {
        return static_cast<float>(end - begin) / static_cast<float>(format.block_len());
    }
    /*! The body after a prefix, or the body and all of its padding. */
    static body_window nominal(const block_format& format)
    {
        return {format.body_start(), format.total_len()};
    }
};

/*! Takes blocks to unitary spectra in which the channel is one gain per bin, whatever the window.
 */
class block_transform {
public:
    block_transform(block_format format, int rx);

    /*! Writes [rx, bin] for one block of the samples, times any `ramp` [bin]. */
    void operator()(gr_complex* spectrum,
                    const antenna_samples& samples,
                    std::size_t block,
                    body_window window,
                    const gr_complex* ramp = nullptr);
    block_spectra spectra(const antenna_samples& samples,
                          const std::vector<std::size_t>& blocks,
                          body_window window);

    /*! [rx, bin] for one transmitter of an estimate's taps. */
    complex_vector response_of(const channel_estimate& estimate, int transmitter = 0);

private:
    const gr_complex* folded(const gr_complex* block, body_window window);

    block_format d_format;
    int d_rx;
    dft d_dft;
    complex_vector d_body;
};

} // namespace gr::blindchan
