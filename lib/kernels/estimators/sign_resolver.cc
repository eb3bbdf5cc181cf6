// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/sign_resolver.h"

#include "kernels/estimators/guard.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

// One positive symbol a block then gives 18 dB more evidence than a single decision has.
constexpr std::size_t kept_blocks = 64;

float distance_squared(const alphabet& points, gr_complex value)
{
    return std::norm(value - points.points()[points.nearest(value)]);
}

} // namespace

sign_resolver::sign_resolver(const estimator& owner)
    : d_format(owner.format()),
      d_order(owner.max_order()),
      d_dft(d_format.block_len()),
      d_body(d_format.block_len()),
      d_spectra(kept_blocks * owner.rx() * d_body.size())
{
}

void sign_resolver::accumulate(const antenna_samples& samples, std::size_t blocks)
{
    for (std::size_t block = blocks - std::min(blocks, kept_blocks); block < blocks; ++block) {
        gr_complex* slot = &d_spectra[d_seen++ % kept_blocks * samples.size() * d_body.size()];
        for (const gr_complex* antenna : samples) {
            d_dft.forward(slot,
                          circular_body(d_format, d_order, antenna + block * d_format.total_len(),
                                        d_body.data()));
            slot += d_body.size();
        }
    }
}

/*! MMSE gains as [antenna, bin], with the DFTs' scale. */
complex_vector sign_resolver::equalizer_gains(const channel_estimate& estimate)
{
    const int length = d_dft.size();
    complex_vector gains(static_cast<std::size_t>(estimate.rx) * length);
    const float floor = 1e-6F * energy(estimate.taps.data(), estimate.taps.size());
    std::vector<float> power(length, static_cast<float>(estimate.noise_variance) + floor);
    for (int r = 0; r < estimate.rx; ++r) {
        std::fill(std::copy_n(estimate.taps_of(r), estimate.order + 1, d_body.begin()),
                  d_body.end(), 0);
        d_dft.forward(&gains[r * length], d_body.data());
        add_power(power.data(), &gains[r * length], length);
    }
    for (std::size_t i = 0; i < gains.size(); ++i)
        gains[i] = std::conj(gains[i]) / (power[i % length] * length);
    return gains;
}

void sign_resolver::resolve(channel_estimate& estimate)
{
    const int length = d_dft.size();
    const complex_vector gains = equalizer_gains(estimate);
    complex_vector spectrum(length);
    double evidence_against = 0;
    for (std::size_t block = 0; block < std::min(d_seen, kept_blocks); ++block) {
        std::fill(spectrum.begin(), spectrum.end(), 0);
        for (int r = 0; r < estimate.rx; ++r)
            add_product(spectrum.data(), &d_spectra[(block * estimate.rx + r) * length],
                        &gains[r * length], length);
        d_dft.inverse(d_body.data(), spectrum.data());
        for (int slot = 0; slot < length; ++slot) {
            const alphabet& points = *d_format.slot_alphabet(slot);
            const gr_complex symbol = d_body[slot] / d_format.precoder()[slot];
            if (points.symmetry() % 2 != 0)
                evidence_against +=
                    distance_squared(points, symbol) - distance_squared(points, -symbol);
        }
    }
    if (evidence_against > 0)
        scale(estimate.taps.data(), estimate.taps.data(), -1, estimate.taps.size());
    estimate.ambiguity = "none";
}

} // namespace gr::blindchan
