// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/decision/block_detector.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace gr::blindchan {

float blind_error(const block_format& format)
{
    std::vector<float> amplitudes = format.precoder();
    const auto median = amplitudes.begin() + static_cast<long>(amplitudes.size() / 2);
    std::nth_element(amplitudes.begin(), median, amplitudes.end());
    const float spacing = format.constellation().min_distance() * *median;
    return spacing * spacing / 6;
}

block_detector::block_detector(block_format format, int rx)
    : d_format(std::move(format)),
      d_combiner(d_format),
      d_slicer(slicer::for_slots(d_format)),
      d_dft(d_format.block_len()),
      d_values(d_dft.size()),
      d_scaled(d_dft.size()),
      d_decisions(d_dft.size()),
      d_means(d_dft.size()),
      d_doubts(d_dft.size()),
      d_levelled(rx * d_dft.size())
{
    for (int slot = 0; slot < d_dft.size(); ++slot)
        d_slicer.set_weight(slot, 0);
}

void block_detector::set_channel(const channel_state& channel)
{
    d_combiner.set_channel(channel);
    const std::vector<float>& variance = d_combiner.variance();
    float total = 0;
    for (const int slot : d_format.active_bins())
        total += 1 / variance[slot];
    for (const int slot : d_format.active_bins()) {
        d_slicer.set_weight(slot, 1 / (variance[slot] * total));
        d_slicer.set_variance(slot, variance[slot]);
    }
}

void block_detector::load(const gr_complex* spectrum)
{
    d_spectrum = spectrum;
    d_combiner(d_values.data(), spectrum);
}

decision_sums block_detector::decide(const gr_complex& gain)
{
    scale(d_scaled.data(), d_values.data(), inverse(gain), d_values.size());
    return d_slicer.decide(d_decisions.data(), d_scaled.data());
}

void block_detector::learn(const gr_complex& gain, bin_sums& sums)
{
    const std::size_t bins = d_values.size();
    scale(d_scaled.data(), d_values.data(), inverse(gain), bins);
    d_slicer.decide_softly(d_means.data(), as_floats(d_doubts.data()), d_scaled.data());
    add_scaled(sums.doubts.data(), d_doubts.data(), 1, bins);
    if (!d_format.is_ofdm()) {
        scale(d_scaled.data(), d_means.data(), 1 / std::sqrt(static_cast<float>(bins)), bins);
        d_dft.forward(d_means.data(), d_scaled.data());
    }
    add_power(sums.sent.data(), d_means.data(), bins);
    scale(d_levelled.data(), d_spectrum, inverse(gain), d_levelled.size());
    add_power(sums.received.data(), d_levelled.data(), d_levelled.size());
    for (std::size_t start = 0; start < d_levelled.size(); start += bins)
        add_conjugate_product(&sums.cross[start], &d_levelled[start], d_means.data(), bins);
    ++sums.blocks;
}

void block_detector::complete(bin_sums& sums) const
{
    const std::size_t bins = d_values.size();
    if (d_format.is_ofdm()) {
        for (std::size_t bin = 0; bin < bins; ++bin)
            sums.sent[bin] += sums.doubts[bin].real() + sums.doubts[bin].imag();
        return;
    }
    // A soft decision is a * symbol + b * the equalizer's error, which is strong in the channel's
    // nulls. What each bin's power then lacks of the symbols' is their variance in that bin.
    const gr_complex total = std::accumulate(sums.doubts.begin(), sums.doubts.end(), gr_complex());
    const float doubt = (total.real() + total.imag()) / (bins * sums.blocks + FLT_MIN);
    const std::vector<float>& snr = d_combiner.snr();
    float bias = FLT_MIN;
    for (const float ratio : snr)
        bias += ratio / (1 + ratio) / bins;
    const float a = 1 - doubt;
    const float b = std::min(doubt / d_combiner.variance()[0], 1.0F);
    for (std::size_t bin = 0; bin < bins; ++bin) {
        const float passed = snr[bin] / (1 + snr[bin]) / bias;
        const float lack = doubt - (passed - 1) * b * (2 * a + b * (1 / bias - 2));
        sums.sent[bin] = std::max(sums.sent[bin] + sums.blocks * lack, 0.1F * sums.sent[bin]);
    }
}

std::vector<float> block_detector::noise_left(const bin_sums& sums,
                                              const complex_vector& response) const
{
    const std::size_t bins = d_values.size();
    const std::vector<float>& snr = d_combiner.snr();
    // The residual is a difference of floats, so it is not known more finely than this.
    const float floor = 1e-6F *
                        std::accumulate(sums.received.begin(), sums.received.end(), 1e-25F) /
                        (sums.received.size() * sums.blocks);
    std::vector<float> noise;
    for (std::size_t start = 0; start < response.size(); start += bins) {
        float residual = 0;
        float weights = 0;
        for (const int bin : d_format.active_bins()) {
            // On single carrier, wrong decisions add to the residual in the strong bins.
            const float weight = d_format.is_ofdm() ? 1 : 1 / (1 + snr[bin]);
            residual += weight * sums.residual(start + bin, bin, response[start + bin]);
            weights += weight;
        }
        noise.push_back(std::max(floor, residual / (weights * sums.blocks)));
    }
    return noise;
}

void block_detector::learn_colour(channel_state& channel, const bin_sums& sums, float share) const
{
    if (!d_format.is_ofdm())
        return;
    const std::size_t bins = d_values.size();
    channel.colour.resize(bins, 1);
    for (const int bin : d_format.active_bins())
        channel.colour[bin] *= 1 - share;
    for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
        const float usual = channel.noise[antenna] * sums.blocks;
        const float weight = share / (usual * channel.noise.size());
        for (const int bin : d_format.active_bins()) {
            const std::size_t index = antenna * bins + bin;
            channel.colour[bin] +=
                weight *
                std::max(sums.residual(index, bin, channel.response[index]), 0.02F * usual);
        }
    }
}

} // namespace gr::blindchan
