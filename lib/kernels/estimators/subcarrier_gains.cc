// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/subcarrier_gains.h"

#include "kernels/core/mth_power.h"
#include "kernels/equalizer/band_profile.h"
#include "kernels/estimators/gain_search.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace gr::blindchan {
namespace {

// So many subcarriers tell a block's phase with an error 20 dB below the noise of one.
constexpr std::size_t phase_subcarriers = 128;

using series = std::vector<complex_vector>; // [row, block]

float normalize(complex_vector& values)
{
    const float norm = std::sqrt(energy(values.data(), values.size()));
    scale(values.data(), values.data(), norm > 1e-18F ? 1 / norm : 0, values.size());
    return norm;
}

// Fits rows[i] = gains[i] * common by alternating least squares, and returns the common series.
complex_vector common_factor(const series& rows, complex_vector& gains, int steps)
{
    const std::size_t length = rows[0].size();
    complex_vector common = *std::max_element(rows.begin(), rows.end(), [&](auto& a, auto& b) {
        return energy(a.data(), length) < energy(b.data(), length);
    });
    gains.resize(rows.size());
    for (int step = 0; step < steps; ++step) {
        normalize(common);
        for (std::size_t row = 0; row < rows.size(); ++row)
            gains[row] = correlate(rows[row].data(), common.data(), length);
        normalize(gains);
        std::fill(common.begin(), common.end(), 0);
        for (std::size_t row = 0; row < rows.size(); ++row)
            add_scaled(common.data(), rows[row].data(), std::conj(gains[row]), length);
    }
    return common;
}

void derotate(series& subcarriers, const std::vector<double>& phases)
{
    complex_vector rotations(phases.size());
    std::transform(phases.begin(), phases.end(), rotations.begin(),
                   [](double a) { return phasor(-a); });
    for (complex_vector& values : subcarriers)
        multiply(values.data(), values.data(), rotations.data(), rotations.size());
}

// Each subcarrier's harmonic is its own constant times the block's common phase: a matrix of rank
// one.
std::vector<double> blind_common_phase(const block_format& format, series harmonics)
{
    const phase_detector detector(format);
    const std::vector<int> bins = bins_across_band(format);
    for (std::size_t subcarrier = 0; subcarrier < harmonics.size(); ++subcarrier)
        detector.apply(bins[subcarrier], harmonics[subcarrier]);
    complex_vector constants;
    return phase_track(common_factor(harmonics, constants, 8), detector.harmonic());
}

} // namespace

std::vector<subcarrier_gains> find_subcarrier_gains(const block_format& format,
                                                    const block_spectra& spectra)
{
    const int blocks = spectra.blocks;
    std::vector<subcarrier_gains> subcarriers;
    series values;
    std::vector<float> levels;
    std::map<const alphabet*, gain_search> searches;
    series antennas(spectra.streams, complex_vector(blocks));
    for (const int bin : bins_across_band(format)) {
        for (int antenna = 0; antenna < spectra.streams; ++antenna)
            for (int block = 0; block < blocks; ++block)
                antennas[antenna][block] = spectra.at(block, antenna)[bin];
        subcarriers.push_back({bin, {}, {}});
        complex_vector combined = common_factor(antennas, subcarriers.back().direction, 3);
        const float root_blocks = std::sqrt(static_cast<float>(blocks));
        levels.push_back(normalize(combined) / root_blocks);
        scale(combined.data(), combined.data(), root_blocks, blocks);
        values.push_back(std::move(combined));
        searches.try_emplace(format.slot_alphabet(bin), *format.slot_alphabet(bin), blocks);
    }
    const auto search_of = [&](std::size_t subcarrier) -> gain_search& {
        return searches.at(format.slot_alphabet(subcarriers[subcarrier].bin));
    };
    derotate(values, blind_common_phase(format, values));

    // First decisions tell the common phase far better, and that sharpens the second search.
    complex_vector agreement(blocks);
    complex_vector expected(blocks);
    const std::size_t stride = std::max<std::size_t>(1, subcarriers.size() / phase_subcarriers);
    for (std::size_t subcarrier = 0; subcarrier < subcarriers.size(); subcarrier += stride) {
        gain_search& search = search_of(subcarrier);
        const gr_complex gain = search.search(values[subcarrier])[0].gain;
        if (!(std::norm(gain) > gain_search::least_power))
            continue;
        const gr_complex polished = gain * search.decide(values[subcarrier], gain).gain();
        scale(expected.data(), search.decisions().data(),
              polished * levels[subcarrier] * levels[subcarrier], blocks);
        add_conjugate_product(agreement.data(), values[subcarrier].data(), expected.data(), blocks);
    }
    std::vector<double> phases(blocks);
    std::transform(agreement.begin(), agreement.end(), phases.begin(),
                   [](gr_complex sum) { return std::arg(sum); });
    derotate(values, phases);

    for (std::size_t subcarrier = 0; subcarrier < subcarriers.size(); ++subcarrier) {
        subcarriers[subcarrier].candidates = search_of(subcarrier).search(values[subcarrier]);
        for (subcarrier_gains::candidate& candidate : subcarriers[subcarrier].candidates) {
            candidate.gain *= levels[subcarrier];
            candidate.residual *= levels[subcarrier] * levels[subcarrier];
        }
    }
    return subcarriers;
}

} // namespace gr::blindchan
