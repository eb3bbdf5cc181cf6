// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/delay_profile.h"

#include <gnuradio/blindchan/block_format.h>

namespace gr::blindchan {

/*!
 * The delay profile of a response [rx, bin], as far as the band in use shows it. Outside that band
 * a fitted response is arbitrary, and a hard cut would smear each tap far and wide.
 */
class band_profile {
public:
    explicit band_profile(const block_format& format)
        : d_dft(format.block_len()), d_taper(format.block_len(), 1)
    {
        const int bins = format.block_len();
        const int lowest = format.carrier_of(format.active_bins().front());
        const int width = format.carrier_of(format.active_bins().back()) - lowest + 1;
        if (static_cast<int>(format.active_bins().size()) == bins)
            return;
        d_taper.assign(bins, 0);
        for (int i = 0; i < width; ++i)
            d_taper[wrapped(lowest + i, bins)] = static_cast<float>(
                std::sqrt(2.0 * bins / width) * std::sin(pi * (i + 0.5) / width));
    }

    std::vector<float> operator()(complex_vector response)
    {
        for (std::size_t start = 0; start < response.size(); start += d_taper.size())
            multiply(&response[start], &response[start], d_taper.data(), d_taper.size());
        return delay_profile(response, d_dft);
    }

private:
    dft d_dft;
    complex_vector d_taper;
};

} // namespace gr::blindchan
