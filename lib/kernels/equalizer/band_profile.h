// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/delay_profile.h"

#include <gnuradio/blindchan/block_format.h>

#include <algorithm>
#include <cfloat>
#include <cmath>

namespace gr::blindchan {

/*!
 * The active bins in ascending frequency. Only a band that is unbroken at half the sample rate is
 * followed across it, from its widest gap: a delay between samples has a step in phase there.
 */
inline std::vector<int> bins_across_band(const block_format& format)
{
    std::vector<int> bins = format.active_bins();
    const auto gap_before = [&](std::size_t i) {
        return wrapped(bins[i] - bins[(i + bins.size() - 1) % bins.size()], format.block_len());
    };
    std::size_t first = 0;
    for (std::size_t i = 1; i < bins.size() && gap_before(0) == 1; ++i)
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
        if (static_cast<int>(band.size()) == bins)
            return;
        // The taps carry a response across a gap that is within their coherence bandwidth.
        const auto is_bridged = [&](std::size_t i) {
            return (wrapped(band[i] - band[i - 1], bins) - 1) * format.guard_len() <= bins;
        };
        d_taper.assign(bins, 0);
        for (std::size_t first = 0, end = 1; first < band.size(); first = end++) {
            while (end < band.size() && is_bridged(end))
                ++end;
            const int width = wrapped(band[end - 1] - band[first], bins) + 1;
            for (int i = 0; i < width; ++i)
                d_taper[wrapped(band[first] + i, bins)] =
                    static_cast<float>(std::sin(pi * (i + 0.5) / width));
        }
        scale(d_taper.data(), d_taper.data(),
              std::sqrt(static_cast<float>(bins) / energy(d_taper.data(), bins)), bins);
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

/*!
 * The squared distance that noise must bridge to move a subcarrier's phase. Real symbols keep
 * theirs as BPSK does, and positive ones have no other to go to.
 */
inline double squared_spacing(const block_format& format, int slot)
{
    const alphabet& points = *format.slot_alphabet(slot);
    return &points == &format.constellation() ? std::pow(points.min_distance(), 2)
                                              : 16 / std::pow(points.symmetry(), 2);
}

/*! A profile's strong delays alone. A wrong rotation in a null spreads weak ones far around them.
 */
inline std::vector<float> strong_delays(std::vector<float> profile, float threshold)
{
    const float bar = threshold * *std::max_element(profile.begin(), profile.end()) + FLT_MIN;
    for (float& power : profile)
        power = (power / bar) * std::min(1.0F, std::pow(power / bar, 2.0F)) + 1e-9F;
    return profile;
}

} // namespace gr::blindchan
