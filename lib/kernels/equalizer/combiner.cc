// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/combiner.h"

#include "kernels/core/linear_algebra.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace gr::blindchan {

combiner::combiner(block_format format)
    : d_format(std::move(format)),
      d_dft(d_format.block_len()),
      d_combined(d_dft.size()),
      d_snr(d_dft.size()),
      d_variance(d_dft.size()),
      d_factors(d_dft.size())
{
}

// Sets the weights so that a bin's sum over antennas is snr * symbol + noise of variance snr.
void combiner::match_antennas(const channel_state& channel, bool equal_gain)
{
    const std::size_t bins = d_snr.size();
    d_weights.resize(channel.response.size());
    std::fill(d_snr.begin(), d_snr.end(), 0);
    if (!equal_gain) {
        for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
            const gr_complex* response = &channel.response[antenna * bins];
            const float precision = 1 / channel.noise[antenna];
            for (std::size_t bin = 0; bin < bins; ++bin) {
                d_weights[antenna * bins + bin] = std::conj(response[bin]) * precision;
                d_snr[bin] += std::norm(response[bin]) * precision;
            }
        }
        return;
    }
    const float noise = std::accumulate(channel.noise.begin(), channel.noise.end(), 0.0F);
    for (std::size_t bin = 0; bin < bins; ++bin) {
        float gain = 0;
        for (std::size_t i = bin; i < d_weights.size(); i += bins)
            gain += std::abs(channel.response[i]);
        for (std::size_t i = bin; i < d_weights.size(); i += bins)
            d_weights[i] = std::conj(channel.response[i]) /
                           (std::abs(channel.response[i]) + FLT_MIN) * (gain / noise);
        d_snr[bin] = gain * gain / noise;
    }
}

// The same, along R^-1 h, where R is the covariance of noise and interference. Zero forcing is its
// limit for little noise.
void combiner::reject_others(const channel_state& channel,
                             const channel_list& others,
                             bool zero_forcing)
{
    const std::size_t bins = d_snr.size();
    const auto rx = static_cast<Eigen::Index>(channel.noise.size());
    const Eigen::VectorXd noise = Eigen::VectorXf::Map(channel.noise.data(), rx).cast<double>();
    const Eigen::VectorXd whitening = noise.cwiseSqrt().cwiseInverse();
    d_weights.resize(channel.response.size());
    complex_matrix wanted(rx, 1);
    complex_matrix unwanted(rx, others.size());
    for (std::size_t bin = 0; bin < bins; ++bin) {
        for (Eigen::Index antenna = 0; antenna < rx; ++antenna) {
            const auto gain_of = [&](const channel_state& each) {
                return whitening[antenna] * complex_double(each.response[antenna * bins + bin]);
            };
            wanted(antenna) = gain_of(channel);
            for (Eigen::Index other = 0; other < unwanted.cols(); ++other)
                unwanted(antenna, other) = gain_of(*others[other]);
        }
        complex_matrix direction = wanted;
        complex_matrix covariance = outer_products(unwanted);
        covariance.diagonal().array() += zero_forcing ? 1e-6 : 1;
        solve_cholesky(loaded_cholesky(covariance, 0), direction);
        const double gain = direction.col(0).dot(wanted.col(0)).real();
        const double left = direction.squaredNorm() +
                            product(unwanted, direction, form::adjoint).squaredNorm() + DBL_MIN;
        d_snr[bin] = static_cast<float>(gain * gain / left);
        for (Eigen::Index antenna = 0; antenna < rx; ++antenna)
            d_weights[antenna * bins + bin] =
                gr_complex(std::conj(direction(antenna)) * whitening[antenna] * gain / left);
    }
}

void combiner::set_channel(const channel_state& channel,
                           const channel_list& others,
                           bool equal_gain,
                           bool zero_forcing)
{
    if (others.empty())
        match_antennas(channel, equal_gain);
    else
        reject_others(channel, others, zero_forcing);
    const std::size_t bins = d_snr.size();
    // Even zero forcing needs a bound on its gain in an exact null.
    const float loading = d_format.is_ofdm() || zero_forcing ? 1e-6F : 1;
    for (std::size_t bin = 0; bin < bins; ++bin)
        d_factors[bin] = 1 / (d_snr[bin] + loading);
    float common = 1;
    if (d_format.is_ofdm()) {
        d_variance = d_factors;
        for (std::size_t bin = 0; bin < channel.colour.size(); ++bin)
            d_variance[bin] *= channel.colour[bin];
    } else {
        const float mean = std::accumulate(d_factors.begin(), d_factors.end(), 0.0F) / bins;
        const float bias = std::max(1 - loading * mean, 1e-6F);
        std::fill(d_variance.begin(), d_variance.end(), std::max(mean / bias, channel.error));
        common = 1 / (bias * std::sqrt(static_cast<float>(bins)));
    }
    for (std::size_t start = 0; start < d_weights.size(); start += bins)
        for (std::size_t bin = 0; bin < bins; ++bin)
            d_weights[start + bin] *= common * d_factors[bin];
}

void combiner::operator()(gr_complex* slots, const gr_complex* spectrum)
{
    const std::size_t bins = d_snr.size();
    gr_complex* combined = d_format.is_ofdm() ? slots : d_combined.data();
    multiply(combined, spectrum, d_weights.data(), bins);
    for (std::size_t start = bins; start < d_weights.size(); start += bins)
        add_product(combined, spectrum + start, &d_weights[start], bins);
    if (!d_format.is_ofdm())
        d_dft.inverse(slots, combined);
}

} // namespace gr::blindchan
