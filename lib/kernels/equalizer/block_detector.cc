// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/block_detector.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace gr::blindchan {

block_detector::block_detector(block_format format, int rx)
    : d_format(std::move(format)),
      d_combiner(d_format),
      d_slicer(slicer::for_slots(d_format)),
      d_dft(d_format.block_len()),
      d_proof(d_dft.size(), 1),
      d_values(d_dft.size()),
      d_scaled(d_dft.size()),
      d_decisions(d_dft.size()),
      d_means(d_dft.size()),
      d_doubts(d_dft.size()),
      d_levelled(rx * d_dft.size())
{
    for (int slot = 0; slot < d_dft.size(); ++slot)
        d_slicer.set_weight(slot, 0);
    // Where a pilot can be, almost any value finds something to fit.
    for (const int slot : d_format.scattered_pilot_slots())
        d_proof[slot] = 0.05F;
}

void block_detector::set_channel(const channel_state& channel, const channel_list& others)
{
    d_combiner.set_channel(channel, others);
    const std::vector<float>& variance = d_combiner.variance();
    float total = 0;
    for (const int slot : d_format.active_bins())
        total += d_proof[slot] / variance[slot];
    for (const int slot : d_format.active_bins()) {
        d_slicer.set_weight(slot, d_proof[slot] / (variance[slot] * total));
        d_slicer.set_variance(slot, variance[slot]);
    }
}

void block_detector::load(const gr_complex* spectrum, const gr_complex* known)
{
    d_spectrum = spectrum;
    d_known = known;
    d_combiner(d_values.data(), spectrum);
}

template <typename Action>
void block_detector::each_known(Action action) const
{
    const std::vector<int>& slots = d_format.data_slots();
    const std::vector<float>& amplitudes = d_format.precoder();
    for (std::size_t position = 0; position < slots.size(); ++position)
        if (d_known[position] != gr_complex(0))
            action(slots[position], d_known[position] * amplitudes[slots[position]]);
}

decision_sums block_detector::decide(const gr_complex& gain)
{
    scale(d_scaled.data(), d_values.data(), inverse(gain), d_values.size());
    const decision_sums sums = d_slicer.decide(d_decisions.data(), d_scaled.data());
    if (d_known == nullptr)
        return sums;
    each_known([this](int slot, gr_complex symbol) { d_decisions[slot] = symbol; });
    return d_slicer.compare(d_decisions.data(), d_scaled.data());
}

// From 16 symbols on, both bars are three deviations or more from what random data give.
bool block_detector::uses_few_points(const decision_sums& sums) const
{
    if (d_known != nullptr || d_format.constellation().symmetry() < 4 || d_format.data_len() < 16 ||
        2 * d_format.real_positions().size() > d_format.data_slots().size())
        return false;
    if (std::abs(sums.decided - 1) > 0.55F && !d_format.is_precoded())
        return true;
    gr_complex squares = 0;
    float power = 0;
    for (const int slot : d_format.data_slots()) {
        squares += d_decisions[slot] * d_decisions[slot];
        power += std::norm(d_decisions[slot]);
    }
    return std::norm(squares) > 0.64F * power * power;
}

error_shape block_detector::shape() const
{
    error_shape shape;
    for (const int slot : d_format.data_slots()) {
        const gr_complex decision = d_decisions[slot];
        const gr_complex error = (d_scaled[slot] - decision) * std::conj(decision);
        const float weight = d_slicer.weight(slot) / (std::norm(decision) + 1e-6F);
        shape.radial += weight * error.real() * error.real();
        shape.tangential += weight * error.imag() * error.imag();
    }
    return shape;
}

const complex_vector& block_detector::expect(const gr_complex& gain, bin_sums& sums)
{
    const std::size_t bins = d_values.size();
    scale(d_scaled.data(), d_values.data(), inverse(gain), bins);
    d_slicer.decide_softly(d_means.data(), as_floats(d_doubts.data()), d_scaled.data());
    if (d_known != nullptr)
        each_known([this](int slot, gr_complex symbol) {
            d_means[slot] = symbol;
            d_doubts[slot] = 0;
        });
    add_scaled(sums.doubts.data(), d_doubts.data(), 1, bins);
    if (!d_format.is_ofdm()) {
        scale(d_doubts.data(), d_means.data(), 1 / std::sqrt(static_cast<float>(bins)), bins);
        d_dft.forward(d_means.data(), d_doubts.data());
    }
    add_power(sums.sent.data(), d_means.data(), bins);
    return d_means;
}

void block_detector::observe(const gr_complex* spectrum, const gr_complex& gain, bin_sums& sums)
{
    const std::size_t bins = d_values.size();
    scale(d_levelled.data(), spectrum, inverse(gain), d_levelled.size());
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
