// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/delay_profile.h"

#include <gnuradio/blindchan/block_format.h>

#include <algorithm>
#include <cfloat>
#include <cmath>

namespace gr::blindchan {

/*! The active bins in ascending frequency, but beginning after the widest cyclic gap. */
inline std::vector<int> bins_across_band(const block_format& format)
{
    std::vector<int> bins = format.active_bins();
    const auto gap_before = [&](std::size_t i) {
        return wrapped(bins[i] - bins[(i + bins.size() - 1) % bins.size()], format.block_len());
    };
    std::size_t first = 0;
    for (std::size_t i = 1; i < bins.size(); ++i)
        first = gap_before(i) > gap_before(first) ? i : first;
    std::rotate(bins.begin(), bins.begin() + static_cast<std::ptrdiff_t>(first), bins.end());
    return bins;
}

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
        const std::vector<int> band = bins_across_band(format);
        const int lowest = band.front();
        const int width = wrapped(band.back() - lowest, bins) + 1;
        if (static_cast<int>(band.size()) == bins)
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

/*! A profile's strong delays alone. A wrong rotation in a null spreads weak ones far around them.
 */
inline std::vector<float> strong_delays(std::vector<float> profile, float threshold)
{
    const float bar = threshold * *std::max_element(profile.begin(), profile.end()) + FLT_MIN;
    for (float& power : profile)
        power = (power / bar) * std::min(1.0F, std::pow(power / bar, 2.0F)) + 1e-9F;
    return profile;
}

/*! The correlation of the response between subcarriers, by their distance. */
inline complex_vector subcarrier_correlation(const std::vector<float>& prior)
{
    const complex_vector powers(prior.begin(), prior.end());
    complex_vector correlation(prior.size());
    dft(static_cast<int>(prior.size())).forward(correlation.data(), powers.data());
    scale(correlation.data(), correlation.data(), 1 / correlation[0].real(), prior.size());
    return correlation;
}

} // namespace gr::blindchan
