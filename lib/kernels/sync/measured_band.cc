// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/measured_band.h"

#include "kernels/core/quantile.h"

#include <algorithm>

namespace gr::blindchan::sync {
namespace {

// A radio's noise is flat to a few tenths of a dB only, so more blocks than this tell no more.
constexpr int most_looks = 128;

} // namespace

measured_band::measured_band(const sync_plan& plan,
                             const block_spectra& spectra,
                             const guard_fit& guard)
    : d_plan(plan),
      d_size(plan.body),
      d_lowest(plan.format.carrier_of(plan.format.active_bins().front())),
      d_highest(plan.format.carrier_of(plan.format.active_bins().back())),
      d_looks(std::min(spectra.blocks * spectra.streams, most_looks)),
      d_powers(bin_powers(spectra))
{
    const auto declared = static_cast<int>(plan.format.active_bins().size());
    if (!is_declared(0) || declared <= d_highest - d_lowest)
        d_repeating_shares = repeating_shares(spectra);
    for (int bin = 0; bin < d_size; ++bin) {
        if (!is_declared(bin) && (bin == 0 || is_declared(bin - 1)))
            d_empty_runs.emplace_back(bin, bin);
        if (!is_declared(bin))
            ++d_empty_runs.back().second;
    }
    measure_levels(guard);
}

void measured_band::measure_levels(const guard_fit& guard)
{
    const std::vector<double> sums =
        sums_over_empty([](double level) { return std::log(level + 1e-3); });
    const auto rough = static_cast<int>(std::min_element(sums.begin(), sums.end()) - sums.begin());
    std::vector<double> levels;
    for (const int bin : d_plan.format.active_bins())
        levels.push_back(power(bin + rough));
    d_signal = std::max(median(levels), 1e-6);

    levels.clear();
    for (int step = 1; step <= noise_reach; ++step) {
        for (const int subcarrier : {d_lowest - step, d_highest + step}) {
            if (!is_declared(subcarrier))
                levels.push_back(power(subcarrier + rough));
        }
    }
    // The guard shows the noise of all bins together, which may lie in as few as the signal.
    d_noise = guard.floor / guard.power;
    if (levels.size() >= 4)
        d_noise = std::min(d_noise * guard.correlation_len, median(levels));
    d_noise = std::max(d_noise, 1e-4 * d_signal);
    // A bin at this level is plainly in use. Above it a pilot, a tone or a neighbour must not
    // count for more than data does.
    d_in_use = std::min(std::max(d_signal / 50, 8 * d_noise), d_signal / 2);
    d_in_use = std::max(d_in_use, 1.5 * d_noise);
    // At a low SNR much of a band is below that. Twice the noise on top of the noise will then
    // do, unless it may be leakage: what the guard shows, or an edge's skirt from -12 dB down.
    const double faint = std::max({3 * d_noise, 3 * guard.floor / guard.power, d_signal / 16});
    d_not_empty = std::max(std::min(d_in_use, faint),
                           d_noise * std::exp(4 / std::sqrt(d_looks))); // 4 sigma
}

std::vector<double> measured_band::repeating_shares(const block_spectra& spectra) const
{
    complex_vector sums(d_size);
    for (int block = 1; block < spectra.blocks; ++block) {
        for (int stream = 0; stream < spectra.streams; ++stream)
            add_conjugate_product(sums.data(), spectra.at(block, stream),
                                  spectra.at(block - 1, stream), d_size);
    }
    const double pairs = std::max(1, spectra.blocks - 1) * spectra.streams;
    std::vector<double> shares(d_size);
    for (int bin = 0; bin < d_size; ++bin)
        shares[bin] = std::sqrt(std::norm(sums[bin])) / (pairs * d_powers[bin] + 1e-30);
    return shares;
}

double measured_band::depth(int bin) const
{
    return std::min(power(bin - 1), power(bin + 1)) / (power(bin) + 1e-4 * d_signal);
}

// Beside a null, the power grows fourfold from the first neighbour to the second.
bool measured_band::is_slit(int bin) const
{
    return depth(bin) > least_depth && power(bin - 2) < 2 * power(bin - 1) &&
           power(bin + 2) < 2 * power(bin + 1);
}

bool measured_band::has_both_edges(int shift) const
{
    const auto is_edge = [&](int bin, int step) {
        return power(bin) > cliff_height * std::max(power(bin + step), power(bin + 2 * step));
    };
    return is_edge(d_lowest + shift, -1) && is_edge(d_highest + shift, 1);
}

int measured_band::undeclared(int shift, int first, int last) const
{
    int count = 0;
    for (int subcarrier = first; subcarrier <= last; ++subcarrier)
        count +=
            subcarrier != 0 && !is_declared(subcarrier) && power(subcarrier + shift) >= d_not_empty;
    return count;
}

bool measured_band::is_wider_than_declared(int shift) const
{
    return undeclared(shift, d_lowest - noise_reach, d_highest + noise_reach) >= 2;
}

bool measured_band::is_mostly_undeclared(int shift) const
{
    return undeclared(shift, d_lowest - noise_reach, d_highest + noise_reach) >= noise_reach / 2 &&
           2 * undeclared(shift) > static_cast<int>(d_plan.format.active_bins().size());
}

} // namespace gr::blindchan::sync
