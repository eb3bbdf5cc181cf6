// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/subcarrier_gains.h"

#include "kernels/core/axis_slicer.h"
#include "kernels/core/mth_power.h"
#include "kernels/equalizer/band_profile.h"
#include "kernels/equalizer/slicer.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace gr::blindchan {
namespace {

constexpr std::size_t kept_candidates = 3;
constexpr float least_power = 1e-6F; // of a gain that is worth dividing by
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

// slicer::decide() for values times a factor, where all share one grid and only the sums are
// wanted.
BLINDCHAN_DISPATCH decision_sums sums_on_grid(const alphabet::grid& grid,
                                              const std::vector<float>& reals,
                                              const std::vector<float>& imags,
                                              float factor_real,
                                              float factor_imag)
{
    const axis_slicer real_axis(grid.real);
    const axis_slicer imag_axis(grid.imag);
    const alphabet::grid levels = grid;
    const float* x = reals.data();
    const float* y = imags.data();
    const std::size_t count = reals.size();
    float direct = 0;
    float crossed = 0;
    float decided = 0;
    float received = 0;
#pragma omp simd reduction(+ : direct, crossed, decided, received)
    for (std::size_t i = 0; i < count; ++i) {
        const float real = x[i] * factor_real - y[i] * factor_imag;
        const float imag = y[i] * factor_real + x[i] * factor_imag;
        const float near_real = levels.real.lowest + levels.real.step * real_axis(real);
        const float near_imag = levels.imag.lowest + levels.imag.step * imag_axis(imag);
        direct += real * near_real + imag * near_imag;
        crossed += imag * near_real - real * near_imag;
        decided += near_real * near_real + near_imag * near_imag;
        received += real * real + imag * imag;
    }
    const float share = 1 / static_cast<float>(count);
    return {{share * direct, share * crossed}, share * decided, share * received};
}

// Tries gains on one alphabet, for series of unit power.
class gain_search {
public:
    gain_search(const alphabet& points, int blocks)
        : d_slicer(std::vector<slicer::item>(blocks, {&points, 1})),
          d_grid(points.as_grid()),
          d_reals(blocks),
          d_imags(blocks),
          d_scaled(blocks),
          d_decisions(blocks),
          d_symmetry(points.symmetry())
    {
        float peak = 0;
        float power_spread = 0;
        for (const gr_complex point : points.points()) {
            peak = std::max(peak, std::abs(point));
            power_spread += std::pow(std::norm(point) - 1, 2.0F) / points.points().size();
        }
        // Seeds lie so close that one of them decides the outermost point rightly.
        d_spacing = 0.4F * points.min_distance() / peak;
        const int angles =
            std::min(64, static_cast<int>(std::ceil(two_pi / d_symmetry / d_spacing)));
        // The power of a few symbols tells the amplitude only roughly: cover three deviations.
        const float doubt = 1.5F * std::sqrt(power_spread / blocks);
        const int reach = std::min(4, static_cast<int>(std::lround(doubt / d_spacing)));
        for (int ring = -reach; ring <= reach; ++ring)
            for (int angle = 0; angle < angles; ++angle)
                d_seeds.push_back(std::exp(ring * d_spacing) *
                                  phasor(two_pi * angle / (angles * d_symmetry)));
    }

    std::vector<subcarrier_gains::candidate> search(const complex_vector& values)
    {
        for (std::size_t i = 0; i < values.size(); ++i) {
            d_reals[i] = values[i].real();
            d_imags[i] = values[i].imag();
        }
        // Step by step over all seeds, so that none waits for its own last result.
        std::vector<subcarrier_gains::candidate> found(d_seeds.size());
        for (std::size_t i = 0; i < found.size(); ++i)
            found[i] = polish(values, d_seeds[i], 1);
        for (subcarrier_gains::candidate& each : found)
            if (std::norm(each.gain) > least_power)
                each = polish(values, each.gain, 1);
        // A few of the best are enough, so they come off a heap.
        const auto worse = [](const auto& a, const auto& b) { return a.residual > b.residual; };
        std::make_heap(found.begin(), found.end(), worse);
        std::vector<subcarrier_gains::candidate> kept;
        for (; !found.empty() && kept.size() < kept_candidates; found.pop_back()) {
            std::pop_heap(found.begin(), found.end(), worse);
            if (!is_new(kept, found.back().gain))
                continue;
            const subcarrier_gains::candidate polished = polish(values, found.back().gain, 3);
            if (is_new(kept, polished.gain))
                kept.push_back(polished);
        }
        return kept;
    }

    /*! Leaves the decisions in decisions(). */
    decision_sums decide(const complex_vector& values, gr_complex gain)
    {
        scale(d_scaled.data(), values.data(), inverse(gain), values.size());
        return d_slicer.decide(d_decisions.data(), d_scaled.data());
    }
    const complex_vector& decisions() const { return d_decisions; }

private:
    subcarrier_gains::candidate polish(const complex_vector& values, gr_complex gain, int steps)
    {
        float residual = 0;
        for (int step = 0; step < steps && std::norm(gain) > least_power; ++step) {
            const gr_complex factor = inverse(gain);
            const decision_sums sums =
                d_grid ? sums_on_grid(*d_grid, d_reals, d_imags, factor.real(), factor.imag())
                       : decide(values, gain);
            residual = std::norm(gain) *
                       std::max(0.0F, sums.received - std::norm(sums.gain()) * sums.decided);
            gain *= sums.gain();
        }
        return {gain, residual};
    }

    bool is_new(const std::vector<subcarrier_gains::candidate>& kept, gr_complex gain) const
    {
        return std::none_of(kept.begin(), kept.end(), [&](const auto& other) {
            // In logarithms, where the rotations of the constellation are evenly spaced.
            const gr_complex ratio = (gain + 1e-9F) * inverse(other.gain + 1e-9F);
            // Most seeds end on the very same gain.
            if (std::norm(ratio - 1.0F) < 0.1F * d_spacing * d_spacing)
                return true;
            const float level = 0.5F * std::log(std::norm(ratio));
            const float period = static_cast<float>(two_pi) / d_symmetry;
            const float steps = std::abs(std::atan2(ratio.imag(), ratio.real())) / period;
            const float rotation = period * (steps - std::rint(steps));
            return level * level + rotation * rotation < 0.25F * d_spacing * d_spacing;
        });
    }

    slicer d_slicer;
    std::optional<alphabet::grid> d_grid;
    std::vector<float> d_reals;
    std::vector<float> d_imags;
    complex_vector d_scaled;
    complex_vector d_decisions;
    complex_vector d_seeds;
    int d_symmetry;
    float d_spacing;
};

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
        if (!(std::norm(gain) > least_power))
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
