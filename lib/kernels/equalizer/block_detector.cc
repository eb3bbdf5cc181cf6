// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/block_detector.h"

#include "kernels/equalizer/bin_loops.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace gr::blindchan {

block_detector::block_detector(block_format format)
    : d_format(std::move(format)),
      d_combiner(d_format),
      d_slicer(slicer::for_slots(d_format)),
      d_dft(d_format.block_len()),
      d_proof(d_dft.size()),
      d_is_data(d_dft.size()),
      d_values(d_dft.size()),
      d_scaled(d_dft.size()),
      d_decisions(d_dft.size()),
      d_means(d_dft.size()),
      d_doubts(d_dft.size()),
      d_residuals(d_dft.size())
{
    for (const int slot : d_format.active_bins())
        d_proof[slot] = 1;
    for (const int slot : d_format.data_slots())
        d_is_data[slot] = 1;
    // Where a pilot can be, almost any value finds something to fit.
    for (const int slot : d_format.scattered_pilot_slots())
        d_proof[slot] = 0.05F;
}

void block_detector::set_channel(const channel_state& channel, const channel_list& others)
{
    d_combiner.set_channel(channel, others);
    d_slicer.set_noise(d_combiner.variance().data(), d_proof.data());
}

void block_detector::load(const gr_complex* spectrum, const gr_complex* known)
{
    d_spectrum = spectrum;
    d_known = known;
    d_decided_gain = 0;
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
    d_decided_gain = gain;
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
    return linearity_of(d_decisions.data(), d_is_data) > 0.8F || is_on_one_ring() ||
           is_mostly_pilots();
}

// Half of 16QAM's points share a ring, so 32 symbols of data do so once in 4 billion blocks.
bool block_detector::is_on_one_ring() const
{
    const std::vector<int>& slots = d_format.data_slots();
    if (d_format.constellation().is_psk() || slots.size() < 32)
        return false;
    const float ring = std::norm(d_decisions[slots[0]]);
    return std::all_of(slots.begin(), slots.end(), [&](int slot) {
        return std::abs(std::norm(d_decisions[slot]) - ring) < 1e-3F;
    });
}

// Where any cell may be a pilot, QPSK that is rotated by 45 degrees passes for a block of them.
bool block_detector::is_mostly_pilots() const
{
    const std::vector<int>& slots = d_format.scattered_pilot_slots();
    const auto most = static_cast<std::ptrdiff_t>(3 * d_format.data_slots().size() / 4);
    const auto is_pilot = [this](int slot) {
        return d_decisions[slot].real() * d_decisions[slot].imag() == 0;
    };
    return slots.end() - slots.begin() > most && d_format.constellation().symmetry() >= 4 &&
           std::count_if(slots.begin(), slots.end(), is_pilot) > most;
}

error_shape block_detector::shape() const
{
    return shape_of(d_scaled.data(), d_decisions.data(), d_slicer.weights(), d_is_data);
}

const complex_vector& block_detector::expect(const gr_complex& gain, bin_sums& sums)
{
    const std::size_t bins = d_values.size();
    // A gain that has moved by 1% changes no sure decision, up to 256QAM.
    d_takes_decisions =
        d_slicer.is_sure() && std::norm(gain - d_decided_gain) < 1e-4F * std::norm(gain);
    if (!d_takes_decisions) {
        scale(d_scaled.data(), d_values.data(), inverse(gain), bins);
        d_slicer.decide_softly(d_means.data(), as_floats(d_doubts.data()), d_scaled.data());
        if (d_known != nullptr)
            each_known([this](int slot, gr_complex symbol) {
                d_means[slot] = symbol;
                d_doubts[slot] = 0;
            });
        add_scaled(sums.doubts.data(), d_doubts.data(), 1, bins);
    }
    if (!d_format.is_ofdm()) {
        scale(d_doubts.data(), reference().data(), 1 / std::sqrt(static_cast<float>(bins)), bins);
        d_dft.forward(d_means.data(), d_doubts.data());
        d_takes_decisions = false;
    }
    return reference();
}

void block_detector::observe(const gr_complex* spectrum, const gr_complex& gain, bin_sums& sums)
{
    add_observation(sums, spectrum, inverse(gain), reference().data());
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
#pragma omp simd reduction(+ : bias)
    for (std::size_t bin = 0; bin < bins; ++bin)
        bias += snr[bin] / (1 + snr[bin]);
    bias /= static_cast<float>(bins);
    const float a = 1 - doubt;
    const float b = std::min(doubt / d_combiner.variance()[0], 1.0F);
    const float blocks = sums.blocks;
#pragma omp simd
    for (std::size_t bin = 0; bin < bins; ++bin) {
        const float passed = snr[bin] / ((1 + snr[bin]) * bias);
        const float lack = doubt - (passed - 1) * b * (2 * a + b * (1 / bias - 2));
        const float sent = sums.sent[bin];
        sums.sent[bin] = sent + (blocks * lack > -0.9F * sent ? blocks * lack : -0.9F * sent);
    }
}

std::vector<float> block_detector::noise_left(const bin_sums& sums,
                                              const complex_vector& response) const
{
    const std::size_t bins = d_values.size();
    const std::vector<float>& snr = d_combiner.snr();
    float received = 1e-25F;
#pragma omp simd reduction(+ : received)
    for (std::size_t index = 0; index < sums.received.size(); ++index)
        received += sums.received[index];
    // The residual is a difference of floats, so it is not known more finely than this.
    const float floor = 1e-6F * received / (sums.received.size() * sums.blocks);
    // On single carrier, wrong decisions add to the residual in the strong bins.
    const float distrust = d_format.is_ofdm() ? 0 : 1;
    std::vector<float> noise(response.size() / bins);
    for (std::size_t antenna = 0; antenna < noise.size(); ++antenna) {
        residuals_of(d_residuals.data(), sums, antenna, response.data());
        float residual = 0;
        float weights = 0;
#pragma omp simd reduction(+ : residual, weights)
        for (std::size_t bin = 0; bin < bins; ++bin) {
            const float weight = (d_proof[bin] > 0 ? 1.0F : 0.0F) / (1 + distrust * snr[bin]);
            residual += weight * d_residuals[bin];
            weights += weight;
        }
        noise[antenna] = std::max(floor, residual / (weights * sums.blocks));
    }
    return noise;
}

void block_detector::learn_colour(channel_state& channel, const bin_sums& sums, float share) const
{
    if (!d_format.is_ofdm())
        return;
    const std::size_t bins = d_values.size();
    channel.colour.resize(bins, 1);
    float* colour = channel.colour.data();
    for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
        const float usual = channel.noise[antenna] * sums.blocks;
        const float weight = share / (usual * channel.noise.size());
        const float kept = antenna == 0 ? 1 - share : 1;
        residuals_of(d_residuals.data(), sums, antenna, channel.response.data());
#pragma omp simd
        for (std::size_t bin = 0; bin < bins; ++bin) {
            const float before = colour[bin];
            const float seen = d_residuals[bin] > 0.02F * usual ? d_residuals[bin] : 0.02F * usual;
            colour[bin] = d_proof[bin] > 0 ? kept * before + weight * seen : before;
        }
    }
}

} // namespace gr::blindchan
