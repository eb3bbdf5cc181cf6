// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/block_spectra.h"

#include "kernels/sync/data_stripper.h"
#include "kernels/sync/outliers.h"

namespace gr::blindchan::sync {
namespace {

constexpr int first_steps = 14;
constexpr int further_steps = 2;

// z (|z|^2 / E|z|^2 - 2), which has no correlation with anything Gaussian. The mean is taken for
// each place in the block, since a precoder or zero padding makes it differ.
void keep_fourth_order(complex_vector& symbols, std::size_t length)
{
    std::vector<float> weights(length, 1e-30F);
    for (std::size_t first = 0; first < symbols.size(); first += length)
        add_power(weights.data(), &symbols[first], length);
    for (float& weight : weights)
        weight = static_cast<float>(symbols.size()) / static_cast<float>(length) / weight;
    for (std::size_t first = 0; first < symbols.size(); first += length) {
        for (std::size_t place = 0; place < length; ++place)
            symbols[first + place] *= std::norm(symbols[first + place]) * weights[place] - 2;
    }
}

} // namespace

block_spectra::block_spectra(const sync_plan& plan)
    : d_plan(plan),
      d_dft(plan.is_cp || plan.format.is_ofdm() ? plan.body : plan.total),
      d_symbol_dft(d_dft.size() / plan.oversampling)
{
}

void block_spectra::transform(aligned_blocks& view)
{
    d_blocks = view.blocks();
    d_values.resize(index(d_blocks, 0));
    const int skipped = d_plan.is_cp ? d_plan.guard : 0;
    complex_vector body(size());
    std::vector<float> energies(d_blocks);
    for (int block = 0; block < d_blocks; ++block) {
        const antenna_samples& rows = view.from(block);
        for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
            std::copy_n(rows[antenna] + skipped, size(), body.begin());
            for (int place = skipped + size(); place < d_plan.total; ++place)
                body[place % size()] += rows[antenna][place];
            d_dft.forward(&d_values[index(block, antenna)], body.data());
        }
        energies[block] = energy(at(block, 0), index(1, 0));
    }
    const float most = impulse_energy(energies);
    for (int block = 0; block < d_blocks; ++block) {
        const bool is_usable = energies[block] > 1e-30F && energies[block] <= most;
        const float gain =
            is_usable ? std::sqrt(static_cast<float>(index(1, 0)) / energies[block]) : 0;
        scale(&d_values[index(block, 0)], at(block, 0), gain, index(1, 0));
    }
}

std::vector<float> block_spectra::powers() const
{
    std::vector<float> sums(size());
    for (std::size_t first = 0; first < d_values.size(); first += size())
        add_power(sums.data(), &d_values[first], size());
    return sums;
}

// Weighs [antenna, bin], and adds up the bins that alias at the symbol rate.
complex_vector block_spectra::filter(const complex_vector& weights)
{
    const std::size_t length = d_symbol_dft.size();
    complex_vector symbols(d_blocks * length);
    complex_vector sum(length);
    for (int block = 0; block < d_blocks; ++block) {
        std::fill(sum.begin(), sum.end(), 0);
        for (std::size_t first = 0; first < weights.size(); first += length)
            add_conjugate_product(sum.data(), at(block, 0) + first, &weights[first], length);
        d_symbol_dft.inverse(&symbols[block * length], sum.data());
    }
    return symbols;
}

complex_vector block_spectra::correlate_with(const complex_vector& symbols)
{
    const std::size_t length = d_symbol_dft.size();
    complex_vector response(index(1, 0));
    complex_vector spectrum(length);
    for (int block = 0; block < d_blocks; ++block) {
        d_symbol_dft.forward(spectrum.data(), &symbols[block * length]);
        for (std::size_t first = 0; first < response.size(); first += length)
            add_conjugate_product(&response[first], at(block, 0) + first, spectrum.data(), length);
    }
    return response;
}

// A channel has no more taps than the guard allows, so the others are noise.
void block_spectra::keep_strongest_taps(complex_vector& response)
{
    complex_vector taps(size());
    std::vector<float> powers(size());
    const auto weakest = powers.begin() + std::max(0, size() - d_plan.guard - 1);
    for (std::size_t first = 0; first < response.size(); first += size()) {
        d_dft.inverse(taps.data(), &response[first]);
        std::transform(taps.begin(), taps.end(), powers.begin(),
                       [](gr_complex tap) { return std::norm(tap); });
        std::nth_element(powers.begin(), weakest, powers.end());
        for (gr_complex& tap : taps)
            tap = std::norm(tap) < *weakest ? 0 : tap;
        d_dft.forward(&response[first], taps.data());
    }
}

complex_vector block_spectra::received_symbols()
{
    std::vector<float> energies(d_plan.rx);
    for (int block = 0; block < d_blocks; ++block) {
        for (int antenna = 0; antenna < d_plan.rx; ++antenna)
            energies[antenna] += energy(at(block, antenna), size());
    }
    const auto strongest = std::max_element(energies.begin(), energies.end()) - energies.begin();
    complex_vector weights(index(1, 0));
    std::fill_n(weights.begin() + strongest * size(), size(), 1);
    return filter(weights);
}

complex_vector block_spectra::equalized_symbols(bool continues)
{
    const std::size_t length = d_symbol_dft.size();
    std::vector<float> folded(length, 1e-3F * static_cast<float>(d_blocks));
    const std::vector<float> bin_powers = powers();
    for (std::size_t bin = 0; bin < bin_powers.size(); ++bin)
        folded[bin % length] += bin_powers[bin];

    continues &= !d_weights.empty();
    complex_vector symbols = continues ? filter(d_weights) : received_symbols();
    for (int step = 0; step < (continues ? further_steps : first_steps); ++step) {
        keep_fourth_order(symbols, length);
        complex_vector weights = correlate_with(symbols);
        scale_to_unit_power(weights.data(), weights.size());
        keep_strongest_taps(weights);
        for (std::size_t bin = 0; bin < weights.size(); ++bin)
            weights[bin] /= folded[bin % length];
        scale_to_unit_power(weights.data(), weights.size());
        symbols = filter(weights);
        d_weights = std::move(weights);
    }
    return symbols;
}

} // namespace gr::blindchan::sync
