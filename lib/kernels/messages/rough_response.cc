// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/rough_response.h"

#include "kernels/equalizer/band_profile.h"

#include <numeric>

namespace gr::blindchan::messages {
namespace {

// The radii of a subcarrier's symbols are judged as if at 14 dB.
constexpr double radius_noise = 0.04;
// A least-squares line through four subcarriers, one step on, the nearest first. Unlike a phase, it
// follows the response through a null.
constexpr std::array<float, 4> line_predictor = {1, 0.5F, 0, -0.5F};

} // namespace

rough_response::rough_response(const block_format& format, int order)
    : d_harmonic(phase_detector(format).harmonic()),
      d_mth_power(format.constellation(), d_harmonic, radius_noise),
      d_centre_slope(-pi * order / format.block_len())
{
    const std::vector<int>& slots = format.data_slots();
    for (const int bin : bins_across_band(format))
        if (std::find(slots.begin(), slots.end(), bin) != slots.end())
            d_bins.push_back(bin);
    for (int step = 0; step < d_harmonic; ++step)
        d_rotations.push_back(phasor(two_pi * step / d_harmonic));
}

// The mean delay's phase step per subcarrier. Of those that the harmonic allows, the most central.
double rough_response::slope_of(const complex_vector& harmonics,
                                const std::vector<float>& powers) const
{
    gr_complex steps = 0;
    for (const int bin : d_bins)
        if (const std::size_t next = bin + 1; next < harmonics.size())
            steps += harmonics[next] * std::conj(harmonics[bin]) * powers[bin];
    return d_centre_slope +
           std::remainder(std::arg(steps) / d_harmonic - d_centre_slope, two_pi / d_harmonic);
}

gr_complex rough_response::nearest_root(gr_complex root, gr_complex expected) const
{
    const gr_complex offset = root * std::conj(expected);
    return root * *std::max_element(d_rotations.begin(), d_rotations.end(),
                                    [offset](gr_complex a, gr_complex b) {
                                        return std::real(a * offset) < std::real(b * offset);
                                    });
}

// Outward from the strongest subcarrier, whose phase is the surest.
void rough_response::unwrap(complex_vector& roots) const
{
    const auto weaker = [](gr_complex a, gr_complex b) { return std::norm(a) < std::norm(b); };
    const std::ptrdiff_t start =
        std::max_element(roots.begin(), roots.end(), weaker) - roots.begin();
    const auto count = static_cast<std::ptrdiff_t>(roots.size());
    for (const std::ptrdiff_t step : {1, -1}) {
        std::array<gr_complex, line_predictor.size()> recent;
        recent.fill(roots[start]);
        for (std::ptrdiff_t index = start + step; index >= 0 && index < count; index += step) {
            const gr_complex expected = std::inner_product(
                line_predictor.begin(), line_predictor.end(), recent.begin(), gr_complex());
            std::rotate(recent.begin(), recent.end() - 1, recent.end());
            recent[0] = roots[index] = nearest_root(roots[index], expected);
        }
    }
}

complex_vector rough_response::operator()(const block_spectra& spectra) const
{
    const int bins = spectra.bins;
    const auto blocks = static_cast<float>(spectra.blocks);
    std::vector<float> all_powers(spectra.streams * bins);
    for (int block = 0; block < spectra.blocks; ++block)
        add_power(all_powers.data(), spectra.at(block), all_powers.size());
    const int stream = static_cast<int>(std::max_element(all_powers.begin(), all_powers.end()) -
                                        all_powers.begin()) /
                       bins;
    const float* row = &all_powers[stream * bins];
    const float total = std::accumulate(row, row + bins, FLT_MIN);

    complex_vector to_unit_power(bins);
    std::vector<float> shares(bins);
    for (const int bin : d_bins) {
        to_unit_power[bin] = std::sqrt(blocks) / std::sqrt(row[bin] + FLT_MIN);
        shares[bin] = row[bin] / total;
    }
    complex_vector harmonics(bins);
    complex_vector values(bins);
    for (int block = 0; block < spectra.blocks; ++block) {
        multiply(values.data(), spectra.at(block, stream), to_unit_power.data(), bins);
        d_mth_power.apply(values.data(), bins);
        add_scaled(harmonics.data(), values.data(), 1, bins);
    }

    const auto slope = static_cast<float>(slope_of(harmonics, shares));
    const auto delay_phase = [&](int bin) {
        return slope * static_cast<float>(wrapped(bin - d_bins[0], bins));
    };
    complex_vector roots;
    for (const int bin : d_bins)
        roots.push_back(std::polar(std::sqrt(row[bin] / blocks),
                                   std::arg(harmonics[bin]) / static_cast<float>(d_harmonic) -
                                       delay_phase(bin)));
    unwrap(roots);
    complex_vector response(all_powers.size());
    for (std::size_t index = 0; index < roots.size(); ++index)
        response[stream * bins + d_bins[index]] =
            roots[index] * std::polar(1.0F, delay_phase(d_bins[index]));
    return response;
}

} // namespace gr::blindchan::messages
