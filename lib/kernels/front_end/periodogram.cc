// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/periodogram.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace gr::blindchan::interference {
namespace {

// A bin of noise exceeds x times its mean with a probability of exp(-x). These are added to the
// logarithm of the number of bins. With the level's own error, the second gives a false line in
// about one spectrum of 100,000.
constexpr double faint_evidence = 4.5;
constexpr double certain_evidence = 14;
// Of a group's mean, below which a peak cannot be even a faint line and is not examined.
constexpr float candidate_ratio = 9;
// The same for its own group, which five tones may share.
constexpr float own_group_ratio = 2.5F;
// Bins to each side of a peak that belong to it.
constexpr int main_lobe = 2;
// Tukey's window with this much taper at each end keeps 90% of a tone's gain over the noise.
constexpr int taper_fraction = 8;
// It spills this much of a bin's amplitude into the next, and so correlates their noise.
constexpr double window_spill = 0.13;
// A cyclic prefix of a quarter raises the density on each subcarrier by this factor.
constexpr double highest_ripple = 1.4;
constexpr float noise_in_difference = 2.36F;

BLINDCHAN_DISPATCH void
group_powers(const float* spectrum, int groups, float* bins, float* means, float* peaks)
{
    constexpr int group = periodogram::group;
    for (int index = 0; index < groups; ++index, spectrum += 2 * group, bins += group) {
        float sum = 0, peak = 0;
#pragma omp simd reduction(+ : sum) reduction(max : peak)
        for (int i = 0; i < group; ++i) {
            bins[i] = spectrum[2 * i] * spectrum[2 * i] + spectrum[2 * i + 1] * spectrum[2 * i + 1];
            sum += bins[i];
            peak = bins[i] > peak ? bins[i] : peak;
        }
        means[index] = sum / group;
        peaks[index] = peak;
    }
}

} // namespace

periodogram::periodogram(int length, int body)
    : d_dft(length),
      d_ripple_period(static_cast<double>(length) / body),
      d_taper(size() / taper_fraction),
      d_windowed(size()),
      d_spectrum(size()),
      d_bins(size()),
      d_means(size() / group),
      d_peaks(size() / group)
{
    const auto edge = static_cast<double>(d_taper.size());
    for (std::size_t n = 0; n < d_taper.size(); ++n)
        d_taper[n] = 0.5 - 0.5 * std::cos(pi * (n + 0.5) / edge);
    d_to_density = 1 / (size() - 1.25 * edge);
    d_to_tone_power = 1 / std::pow(size() - edge, 2);
}

void periodogram::measure(const std::vector<const gr_complex*>& hops)
{
    gr_complex* next = d_windowed.data();
    for (const gr_complex* samples : hops)
        next = std::copy_n(samples, size() / hops.size(), next);
    for (std::size_t n = 0; n < d_taper.size(); ++n)
        d_windowed[n] *= d_taper[n];
    for (std::size_t n = 0; n < d_taper.size(); ++n)
        d_windowed[size() - 1 - n] *= d_taper[n];
    d_dft.forward(d_spectrum.data(), d_windowed.data());
    group_powers(as_floats(d_spectrum.data()), size() / group, d_bins.data(), d_means.data(),
                 d_peaks.data());
}

double periodogram::power() const
{
    return std::accumulate(d_means.begin(), d_means.end(), 0.0) / d_means.size() * d_to_density;
}

std::vector<double> periodogram::densities(int bands) const
{
    const int groups = size() / group;
    const int width = std::max(1, groups / bands);
    std::vector<double> result(bands);
    for (int band = 0; band < bands; ++band) {
        const auto first = d_means.begin() + static_cast<long>(band) * groups / bands;
        result[band] = std::accumulate(first, first + width, 0.0) / width * d_to_density;
    }
    return result;
}

/*! The mean of a group of bins, without those that other lines have raised. */
double periodogram::level_beside(int peak, int direction) const
{
    std::array<float, group> side;
    for (int i = 0; i < group; ++i)
        side[i] = bin(peak + direction * (main_lobe + 1 + i));
    std::nth_element(side.begin(), side.begin() + group / 2, side.end());
    const float most = 10 * side[group / 2]; // a bin of noise passes this once in a thousand
    const auto end =
        std::partition(side.begin(), side.end(), [most](float x) { return x <= most; });
    return std::accumulate(side.begin(), end, 0.0) / static_cast<double>(end - side.begin());
}

/*! The mean of bins whole subcarriers away, where a cyclic prefix's ripple is as at the peak. */
double periodogram::level_in_step(int peak) const
{
    const int reach = std::min(static_cast<int>(d_ripple_period / 8), main_lobe);
    const double stride = d_ripple_period * std::ceil((2 * main_lobe + 1) / d_ripple_period);
    const int steps = group / (2 * reach + 1);
    double sum = 0;
    for (int step = 1; step <= steps; ++step)
        for (int offset = -reach; offset <= reach; ++offset) {
            const int distance = static_cast<int>(std::lround(step * stride)) + offset;
            sum += bin(peak - distance) + bin(peak + distance);
        }
    return sum / (2 * steps * (2 * reach + 1));
}

/*! A quick test that spares most medians: whether half of the bins to one side exceed a level. */
bool periodogram::is_crowded(int peak, int direction, float level) const
{
    int higher = 0;
    for (int i = 0; i < group; ++i)
        higher += bin(peak + direction * (main_lobe + 1 + i)) > level ? 1 : 0;
    return higher > group / 2;
}

void periodogram::examine(int peak, std::vector<spectral_line>& lines) const
{
    const int side = bin(peak + 1) > bin(peak - 1) ? 1 : -1;
    const gr_complex here = d_spectrum[peak];
    const gr_complex there = d_spectrum[(peak + side) & (size() - 1)];
    // A tone between two bins has opposite signs in them, and their difference gathers it.
    const double height = std::max(bin(peak), std::norm(here - there) / noise_in_difference);
    const double chance = std::log(size());
    const auto highest_level = static_cast<float>(height / (chance + faint_evidence));
    const float highest_median = 0.8F * highest_level; // noise has its median at 0.69 of its mean
    if (is_crowded(peak, -1, highest_median) || is_crowded(peak, 1, highest_median))
        return;
    // The higher side counts, or the edge of a band would pass for a line.
    const double beside = std::max(level_beside(peak, -1), level_beside(peak, 1));
    const double level = std::clamp(level_in_step(peak), beside, highest_ripple * beside);
    if (!(level < highest_level))
        return;
    // Its amplitudes in them are nearly as the inverse of its distances.
    const double ratio = -(there / here).real();
    const double offset =
        std::clamp((ratio - window_spill) / (ratio + 1 - 2 * window_spill), 0.0, 0.5);
    lines.push_back({std::remainder((peak + side * (ratio > 0 ? offset : 0)) / size(), 1.0),
                     height * d_to_tone_power, level * d_to_density,
                     height / ((chance + certain_evidence) * level)});
}

std::vector<spectral_line> periodogram::lines() const
{
    std::vector<spectral_line> peaks;
    const int groups = size() / group;
    for (int index = 0; index < groups; ++index) {
        // A line raises the mean of its own group, and of one beside it if it lies between them.
        const float before = d_means[(index - 1) & (groups - 1)];
        const float after = d_means[(index + 1) & (groups - 1)];
        const float least = std::max(candidate_ratio * std::min({before, after, d_means[index]}),
                                     own_group_ratio * d_means[index]);
        if (!(d_peaks[index] > least))
            continue;
        for (int peak = index * group; peak < (index + 1) * group; ++peak)
            if (bin(peak) > least && bin(peak) > bin(peak - 1) && bin(peak) >= bin(peak + 1))
                examine(peak, peaks);
    }
    std::sort(peaks.begin(), peaks.end(),
              [](const spectral_line& a, const spectral_line& b) { return a.power > b.power; });

    std::vector<spectral_line> lines;
    for (const spectral_line& peak : peaks) {
        // The skirt of a tone that is on for only a part of the window falls as the distance.
        const auto hides = [&](const spectral_line& line) {
            const double distance = std::remainder(peak.frequency - line.frequency, 1.0) * size();
            return peak.power * distance * distance < 2 * line.power;
        };
        constexpr std::size_t most_compared = 64;
        if (std::none_of(lines.begin(), lines.begin() + std::min(lines.size(), most_compared),
                         hides))
            lines.push_back(peak);
    }
    return lines;
}

} // namespace gr::blindchan::interference
