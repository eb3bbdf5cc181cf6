// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/channel_fit.h"

#include "kernels/core/delay_profile.h"

#include <algorithm>
#include <cfloat>
#include <numeric>

namespace gr::blindchan {

void bin_sums::clear()
{
    std::fill(cross.begin(), cross.end(), 0);
    std::fill(received.begin(), received.end(), 0);
    std::fill(sent.begin(), sent.end(), 0);
    std::fill(doubts.begin(), doubts.end(), 0);
    blocks = 0;
}

void bin_sums::merge(float factor, const bin_sums& newer, float newer_factor)
{
    for (std::size_t i = 0; i < cross.size(); ++i) {
        cross[i] = factor * cross[i] + newer_factor * newer.cross[i];
        received[i] = factor * received[i] + newer_factor * newer.received[i];
    }
    for (std::size_t bin = 0; bin < sent.size(); ++bin)
        sent[bin] = factor * sent[bin] + newer_factor * newer.sent[bin];
    blocks = factor * blocks + newer_factor * newer.blocks;
}

channel_fit::channel_fit(int bins, int span)
    : d_span(std::min(span, bins)),
      d_dft(bins),
      d_weights(bins),
      d_spectrum(bins),
      d_gradient(bins),
      d_direction(bins),
      d_curvature(bins)
{
}

void channel_fit::keep_span(gr_complex* taps, int first) const
{
    const int bins = d_dft.size();
    const int end = first + d_span;
    std::fill(taps + std::max(end - bins, 0), taps + first, 0);
    std::fill(taps + std::min(end, bins), taps + bins, 0);
}

void channel_fit::recentre(short_channel& channel, const std::vector<float>& profile)
{
    channel.first_delay = strongest_span(profile, d_span);
    for (std::size_t start = 0; start < channel.taps.size(); start += d_dft.size())
        keep_span(&channel.taps[start], channel.first_delay);
}

void channel_fit::apply_normal_matrix(gr_complex* out,
                                      const gr_complex* taps,
                                      int first,
                                      float ridge)
{
    const int bins = d_dft.size();
    d_dft.forward(d_spectrum.data(), taps);
    multiply(d_spectrum.data(), d_spectrum.data(), d_weights.data(), bins);
    d_dft.inverse(out, d_spectrum.data());
    keep_span(out, first);
    add_scaled(out, taps, ridge, bins);
}

void channel_fit::improve_antenna(
    gr_complex* taps, const gr_complex* cross, int first, float ridge, int steps)
{
    const int bins = d_dft.size();
    d_dft.inverse(d_gradient.data(), cross);
    keep_span(d_gradient.data(), first);
    const float negligible = 1e-12F * energy(d_gradient.data(), bins) + 1e-34F;
    apply_normal_matrix(d_curvature.data(), taps, first, ridge);
    add_scaled(d_gradient.data(), d_curvature.data(), -1, bins);
    d_direction = d_gradient;
    float slope = energy(d_gradient.data(), bins);
    for (int step = 0; step < steps && slope > negligible; ++step) {
        apply_normal_matrix(d_curvature.data(), d_direction.data(), first, ridge);
        const float curvature = correlate(d_curvature.data(), d_direction.data(), bins).real();
        if (!(curvature > 0))
            break;
        add_scaled(taps, d_direction.data(), slope / curvature, bins);
        add_scaled(d_gradient.data(), d_curvature.data(), -slope / curvature, bins);
        const float next_slope = energy(d_gradient.data(), bins);
        scale(d_direction.data(), d_direction.data(), next_slope / slope, bins);
        add_scaled(d_direction.data(), d_gradient.data(), 1, bins);
        slope = next_slope;
    }
}

void channel_fit::improve(short_channel& channel,
                          const bin_sums& sums,
                          const std::vector<float>& noise,
                          int steps)
{
    const int bins = d_dft.size();
    const float total = std::accumulate(sums.sent.begin(), sums.sent.end(), 1e-20F);
    for (int bin = 0; bin < bins; ++bin)
        d_weights[bin] = sums.sent[bin] / total;
    channel.taps.resize(sums.cross.size());
    channel.response.resize(sums.cross.size());
    for (std::size_t antenna = 0; antenna < noise.size(); ++antenna) {
        const std::size_t start = antenna * bins;
        // A Gaussian prior on the taps bounds what empty carriers leave undetermined.
        const auto received = sums.received.begin() + static_cast<long>(start);
        const float ridge =
            noise[antenna] * d_span / std::accumulate(received, received + bins, FLT_MIN);
        scale(d_spectrum.data(), &sums.cross[start], 1 / total, bins);
        improve_antenna(&channel.taps[start], d_spectrum.data(), channel.first_delay,
                        std::min(ridge, 1.0F), steps);
        d_dft.forward(&channel.response[start], &channel.taps[start]);
    }
}

} // namespace gr::blindchan
