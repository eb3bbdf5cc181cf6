// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/ofdm_taps.h"

#include "kernels/core/require.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

// At 48 carriers, these give 16QAM's phase to about a degree.
constexpr std::size_t most_blocks = 100;

} // namespace

ofdm_tap_maker::ofdm_tap_maker(const estimator& method)
    : d_format(method.format()),
      d_phase("ofdm_taps", d_format),
      d_dft(d_format.block_len()),
      d_body(d_format.block_len())
{
    require(d_format.is_ofdm() && d_format.is_cp() && method.tx() == 1,
            "ofdm_taps: gr-digital equalizes OFDM with a cyclic prefix from one transmitter; ",
            "use such a format, or fde_equalizer");
}

complex_vector ofdm_tap_maker::response_of(const channel_estimate& estimate)
{
    const int length = d_dft.size();
    complex_vector response(static_cast<std::size_t>(estimate.rx) * length);
    for (int r = 0; r < estimate.rx; ++r) {
        std::fill(d_body.begin(), d_body.end(), 0);
        for (int l = 0; l <= estimate.order; ++l)
            d_body[l % length] += estimate.taps_of(r)[l];
        d_dft.forward(&response[r * length], d_body.data());
    }
    return response;
}

gr_complex ofdm_tap_maker::missing_factor(const complex_vector& response,
                                          double noise_variance,
                                          const antenna_samples& samples,
                                          std::size_t blocks)
{
    const int length = d_dft.size();
    complex_vector spectra(response.size());
    double power = 0;
    double expected = 0;
    std::size_t used = 0;
    for (std::size_t block = 0; block < blocks && used < most_blocks; ++block) {
        for (std::size_t r = 0; r < samples.size(); ++r)
            d_dft.forward(&spectra[r * length],
                          samples[r] + block * d_format.total_len() + d_format.body_start());
        const float level = energy(spectra.data(), spectra.size());
        if (!std::isfinite(level) || level == 0)
            continue;
        ++used;
        for (const int bin : d_format.active_bins()) {
            std::complex<double> combined = 0;
            double gain = 1e-60;
            for (std::size_t i = bin; i < response.size(); i += length) {
                combined +=
                    std::conj(std::complex<double>(response[i])) * std::complex<double>(spectra[i]);
                gain += std::norm(response[i]);
            }
            combined /= std::sqrt(gain);
            power += std::norm(combined);
            expected += gain;
            d_phase.add(bin, combined);
        }
    }
    const double noise = noise_variance * length * used * d_format.active_bins().size();
    const double size = std::sqrt(std::max(power - noise, 0.1 * power) / std::max(expected, 1e-60));
    return gr_complex(std::polar(size, d_phase.take()));
}

const complex_vector& ofdm_tap_maker::update(const channel_estimate& estimate,
                                             const antenna_samples& samples,
                                             std::size_t blocks)
{
    const int length = d_dft.size();
    const complex_vector response = response_of(estimate);
    const bool is_complete = estimate.ambiguity == "none";
    const gr_complex factor =
        is_complete ? std::sqrt(static_cast<float>(length))
                    : missing_factor(response, estimate.noise_variance, samples, blocks);
    complex_vector gains(response.size());
    for (int r = 0; r < estimate.rx; ++r)
        for (const int bin : d_format.active_bins())
            gains[r * length + d_format.carrier_of(bin) + length / 2] =
                response[r * length + bin] * factor;

    if (!is_complete)
        scale(gains.data(), gains.data(), nearest_turn(d_format, gains, d_gains), gains.size());
    d_gains = std::move(gains);
    return d_gains;
}

} // namespace gr::blindchan
