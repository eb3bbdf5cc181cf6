// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/mimo_detector.h"

#include "kernels/core/linear_algebra.h"

#include <numeric>

namespace gr::blindchan {

mimo_detector::mimo_detector(const block_format& format, int rx, int tx)
    : d_format(format),
      d_rx(rx),
      d_tx(tx),
      d_dft(format.block_len()),
      d_fit(format.block_len(), format.guard_len() + 1),
      d_weights(tx, complex_vector(rx * d_dft.size())),
      d_slicers(tx, slicer::for_slots(format)),
      d_writers(tx, symbol_writer(format)),
      d_decisions(tx, complex_vector(d_dft.size())),
      d_sums(tx, bin_sums(rx, d_dft.size())),
      d_combined(d_dft.size()),
      d_slots(d_dft.size()),
      d_residual(rx * d_dft.size())
{
}

// (H^H H + loading noise I)^-1 H^H on each bin. The variances are those of its biased outputs.
void mimo_detector::set_weights(bool zero_forcing, std::vector<std::vector<float>>& variances)
{
    const int bins = d_dft.size();
    complex_matrix response(d_rx, d_tx);
    for (int bin = 0; bin < bins; ++bin) {
        for (int t = 0; t < d_tx; ++t)
            for (int r = 0; r < d_rx; ++r)
                response(r, t) = d_channel.responses[t][r * bins + bin];
        const complex_matrix gram = product(response, response, form::adjoint) / d_channel.noise;
        complex_matrix inverse = complex_matrix::Identity(d_tx, d_tx);
        solve_cholesky(loaded_cholesky(gram, zero_forcing ? 1e-6 : 1), inverse);
        const complex_matrix weights = product(inverse, response, form::plain, form::adjoint);
        for (int t = 0; t < d_tx; ++t) {
            variances[t][bin] = static_cast<float>(inverse(t, t).real());
            for (int r = 0; r < d_rx; ++r)
                d_weights[t][r * bins + bin] = gr_complex(weights(t, r) / double{d_channel.noise});
        }
    }
}

void mimo_detector::set_channel(const mimo_channel& channel, bool zero_forcing)
{
    const int bins = d_dft.size();
    d_channel = channel;
    std::vector<std::vector<float>> variances(d_tx, std::vector<float>(bins));
    set_weights(zero_forcing, variances);
    const float unitary = d_format.is_ofdm() ? 1 : 1 / std::sqrt(static_cast<float>(bins));
    for (int t = 0; t < d_tx; ++t) {
        std::vector<float>& variance = variances[t];
        if (!d_format.is_ofdm())
            variance.assign(bins, std::accumulate(variance.begin(), variance.end(), 0.0F) / bins);
        for (int bin = 0; bin < bins; ++bin) {
            const float bias = zero_forcing ? 1 : std::max(1 - variance[bin], 1e-6F);
            variance[bin] /= bias;
            for (int r = 0; r < d_rx; ++r)
                d_weights[t][r * bins + bin] *= unitary / bias;
            d_slicers[t].set_weight(bin, 0);
        }
        float total = 0;
        for (const int slot : d_format.active_bins())
            total += 1 / variance[slot];
        for (const int slot : d_format.active_bins())
            d_slicers[t].set_weight(slot, 1 / (variance[slot] * total));
        d_writers[t].set_variance(variance, zero_forcing);
        d_sums[t].clear();
    }
}

float mimo_detector::detect(const std::vector<gr_complex*>& symbols,
                            const gr_complex* spectrum,
                            complex_vector& phases,
                            bool follows_phases)
{
    const int bins = d_dft.size();
    float error = 0;
    for (int t = 0; t < d_tx; ++t) {
        std::fill(d_combined.begin(), d_combined.end(), 0);
        for (int start = 0; start < d_rx * bins; start += bins)
            add_product(d_combined.data(), spectrum + start, &d_weights[t][start], bins);
        scale(d_combined.data(), d_combined.data(), std::conj(phases[t]), bins);
        if (d_format.is_ofdm())
            d_slots = d_combined;
        else
            d_dft.inverse(d_slots.data(), d_combined.data());
        const decision_sums sums = d_slicers[t].decide(d_decisions[t].data(), d_slots.data());
        if (!std::isfinite(sums.received)) {
            std::fill_n(symbols[t], d_format.data_len(), 0);
            error = INFINITY;
            continue;
        }
        const gr_complex turn = follows_phases ? phasor(0.5 * std::arg(sums.cross)) : 1;
        phases[t] = phasor(std::arg(phases[t] * turn));
        d_writers[t](symbols[t], d_slots.data(), std::conj(turn));
        error += sums.error(turn) / d_tx;
    }
    return error;
}

void mimo_detector::learn(const gr_complex* spectrum, const complex_vector& phases)
{
    const int bins = d_dft.size();
    std::copy_n(spectrum, d_residual.size(), d_residual.begin());
    for (int t = 0; t < d_tx; ++t) {
        gr_complex* sent = d_decisions[t].data();
        scale(sent, sent, phases[t], bins);
        if (!d_format.is_ofdm()) {
            scale(d_slots.data(), sent, 1 / std::sqrt(static_cast<float>(bins)), bins);
            d_dft.forward(sent, d_slots.data());
        }
        scale(d_slots.data(), sent, -1, bins);
        for (int start = 0; start < d_rx * bins; start += bins)
            add_product(&d_residual[start], &d_channel.responses[t][start], d_slots.data(), bins);
    }
    for (int t = 0; t < d_tx; ++t) {
        bin_sums& sums = d_sums[t];
        add_power(sums.sent.data(), d_decisions[t].data(), bins);
        add_power(sums.received.data(), d_residual.data(), d_residual.size());
        for (int start = 0; start < d_rx * bins; start += bins)
            add_conjugate_product(&sums.cross[start], &d_residual[start], d_decisions[t].data(),
                                  bins);
        ++sums.blocks;
    }
}

// Each transmitter is fitted with the others taken as they stand, which their independent data
// allow.
mimo_channel mimo_detector::refit()
{
    const int bins = d_dft.size();
    mimo_channel fitted = d_channel;
    if (d_sums[0].blocks < 1)
        return fitted;
    const std::vector<float>& residual = d_sums[0].received;
    fitted.noise = std::accumulate(residual.begin(), residual.end(), 0.0F) /
                   (residual.size() * d_sums[0].blocks);
    for (int t = 0; t < d_tx; ++t) {
        bin_sums& sums = d_sums[t];
        for (int i = 0; i < d_rx * bins; ++i) {
            sums.cross[i] += d_channel.responses[t][i] * sums.sent[i % bins];
            sums.received[i] += std::norm(d_channel.responses[t][i]) * sums.sent[i % bins];
        }
        short_channel channel;
        d_fit.improve(channel, sums, std::vector<float>(d_rx, fitted.noise / sums.blocks), 20);
        fitted.responses[t] = channel.response;
        fitted.noise =
            std::max(fitted.noise, 1e-9F * energy(channel.response.data(), bins * d_rx) / bins);
    }
    return fitted;
}

} // namespace gr::blindchan
