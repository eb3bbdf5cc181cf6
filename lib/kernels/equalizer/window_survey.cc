// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/window_survey.h"

#include "kernels/core/quantile.h"
#include "kernels/core/running_mean.h"
#include "kernels/equalizer/band_profile.h"
#include "kernels/equalizer/lock_detector.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace gr::blindchan {
namespace {

// The power at each place in a block, summed over blocks and antennas.
std::vector<float> folded_powers(const block_format& format,
                                 const antenna_samples& samples,
                                 const std::vector<std::size_t>& blocks)
{
    std::vector<float> powers(format.total_len());
    for (const std::size_t block : blocks)
        for (const gr_complex* row : samples)
            add_power(powers.data(), row + block * powers.size(), powers.size());
    return powers;
}

float least_cyclic_mean(std::vector<float> values, int length)
{
    values.resize(values.size() + length);
    std::copy_n(values.begin(), length, values.end() - length);
    return static_cast<float>(least_mean(values, length));
}

// The correlation coefficient of each block's first and last samples, less that of tones and DC,
// which repeat just as well half a block later.
float prefix_likeness(const block_format& format,
                      const antenna_samples& samples,
                      const std::vector<std::size_t>& blocks)
{
    const int guard = format.guard_len();
    const int body = format.block_len();
    gr_complex repeated = 0;
    float power = FLT_MIN;
    for (std::size_t index = 0; index + 1 < blocks.size(); ++index)
        for (const gr_complex* row : samples) {
            const gr_complex* head = row + blocks[index] * format.total_len();
            const gr_complex* middle = head + format.total_len() / 2;
            repeated +=
                correlate(head + body, head, guard) - correlate(middle + body, middle, guard);
            power += (energy(head, guard) + energy(head + body, guard)) / 2;
        }
    return std::abs(repeated) / power;
}

} // namespace

std::vector<std::size_t>
regular_blocks(const block_format& format, const antenna_samples& samples, block_range blocks)
{
    std::vector<float> levels(blocks.count);
    for (int block = 0; block < blocks.count; ++block)
        for (const gr_complex* row : samples)
            levels[block] +=
                energy(row + (blocks.first + block) * format.total_len() + format.body_start(),
                       format.block_len());
    const float median = quantile(levels, 0.5F);
    // Five upper quartiles are over three deviations. A few blocks do not show their spread.
    const float least_spread = !format.is_ofdm() ? 0.8F : blocks.count < 16 ? 0.4F : 0.1F;
    const float spread = std::max(least_spread * median, 5 * (quantile(levels, 0.75F) - median));
    std::vector<std::size_t> regular;
    for (int block = 0; block < blocks.count; ++block)
        if (levels[block] >= median - std::min(spread, 0.8F * median) &&
            (levels[block] <= median + spread || !format.is_ofdm()))
            regular.push_back(blocks.first + block);
    return regular;
}

std::vector<bool> data_blocks_of(const std::vector<float>& errors, float blind_error)
{
    // Noise scatters a block's error by a few tenths, and fading within a window by some more.
    const float bar = 5 * quantile(errors, least_data_share * 0.8F) + 0.01F * blind_error;
    std::vector<bool> is_data;
    is_data.reserve(errors.size());
    for (const float error : errors)
        is_data.push_back(error < bar);
    if (std::count(is_data.begin(), is_data.end(), true) < least_data_share * errors.size())
        is_data.assign(errors.size(), true);
    return is_data;
}

std::vector<int> silent_slots(const block_format& format, const block_spectra& spectra)
{
    // Beside an exact null, the power grows fourfold from one subcarrier to the next but one.
    constexpr float step = 12;
    const std::vector<float> powers = bin_powers(spectra);
    const std::vector<int>& slots = format.data_slots();
    const int count = static_cast<int>(slots.size());
    const auto is_far_above = [&](int position, float power) {
        return position < 0 || position >= count || powers[slots[position]] > step * power;
    };
    std::vector<int> silent;
    for (int first = 0; first < count; ++first) {
        if (!is_far_above(first - 1, powers[slots[first]]))
            continue;
        float most = 0;
        int end = first;
        do
            most = std::max(most, powers[slots[end++]]);
        while (!is_far_above(end, most) && is_far_above(first - 1, most));
        const bool is_edge = first == 0 || end == count;
        if (is_far_above(first - 1, most) && (end - first > 1 || is_edge) &&
            (is_edge ? 2 : 4) * (end - first) < count)
            silent.insert(silent.end(), slots.begin() + first, slots.begin() + end);
    }
    return silent;
}

std::vector<int> real_slots(const block_format& format, const block_spectra& spectra)
{
    // Real symbols give 1, less some noise. Random data pass the bar once in 10^4 subcarriers.
    const float bar = std::max(0.5F, 3.9F / std::sqrt(static_cast<float>(spectra.blocks)));
    if (format.constellation().symmetry() < 4 || bar >= 1)
        return {};
    // From block to block their square keeps its phase, but for the step that all subcarriers
    // share.
    complex_vector steps(spectra.bins);
    std::vector<float> powers(spectra.bins);
    complex_vector step(spectra.bins);
    for (int block = 1; block < spectra.blocks; ++block) {
        std::fill(step.begin(), step.end(), 0);
        for (int stream = 0; stream < spectra.streams; ++stream)
            add_conjugate_product(step.data(), spectra.at(block, stream),
                                  spectra.at(block - 1, stream), step.size());
        scale(step.data(), step.data(), 1 / (energy(spectra.at(block), step.size()) + FLT_MIN),
              step.size());
        add_product(steps.data(), step.data(), step.data(), step.size());
        add_power(powers.data(), step.data(), step.size());
    }
    std::vector<int> real;
    for (const int slot : format.data_slots())
        if (std::abs(steps[slot]) > bar * powers[slot])
            real.push_back(slot);
    return 4 * real.size() < format.data_slots().size() ? real : std::vector<int>{};
}

bool has_other_guard(const block_format& format,
                     const antenna_samples& samples,
                     const std::vector<std::size_t>& blocks)
{
    // The power of 128 samples scatters by a tenth.
    const int length = format.guard_len() / 2;
    if (length < 4 || length * blocks.size() < 128)
        return false;
    const std::vector<float> powers = folded_powers(format, samples, blocks);
    // An echo as late as the padding is long, and as strong as the first path, leaves half.
    const float dip = least_cyclic_mean(powers, length) / quantile(powers, 0.7F);
    if (format.is_cp())
        return dip < 0.35F;
    // In a few dozen blocks chance makes a dip of 0.7, so a prefix must show itself. One that a
    // channel half fills still repeats by 0.5, and padding not at all.
    return dip > 0.8F || (dip > 0.5F && prefix_likeness(format, samples, blocks) > 0.3F);
}

float unexplained_spill(const block_format& format,
                        const antenna_samples& samples,
                        const std::vector<std::size_t>& blocks,
                        const std::vector<float>& profile,
                        float noise)
{
    const int guard = format.guard_len();
    const auto bins = static_cast<int>(profile.size());
    // A tap fills as much of the padding as it is away from the median tap.
    const int span = std::min(guard + 1, bins);
    const int first = strongest_span(profile, span) - (bins - span) / 2;
    const float total = std::accumulate(profile.begin(), profile.end(), FLT_MIN);
    int median = first;
    for (float sum = 0; median < first + bins; ++median) {
        sum += profile[wrapped(median, bins)];
        if (sum >= total / 2)
            break;
    }
    float filled = 0;
    for (int tap = first; tap < first + bins; ++tap)
        filled += profile[wrapped(tap, bins)] / total *
                  std::min(1.0F, static_cast<float>(std::abs(tap - median)) / guard);

    const std::vector<float> powers = folded_powers(format, samples, blocks);
    const float floor = noise * static_cast<float>(blocks.size());
    const float signal = std::accumulate(powers.begin(), powers.end(), 0.0F) / bins;
    const float expected = filled + floor / signal;
    // Three deviations of that many Gaussian samples.
    const float chance = 3 / std::sqrt(static_cast<float>(guard * blocks.size()));
    return least_cyclic_mean(powers, guard) / signal - expected * (1 + chance);
}

bool has_phase_step(const block_format& format,
                    const antenna_samples& samples,
                    block_range blocks,
                    double radians_per_block)
{
    const double period = two_pi / format.constellation().symmetry();
    if (!format.is_cp() || format.guard_len() == 0 || std::abs(radians_per_block) < 0.4 * period)
        return false;
    gr_complex repeated = 0;
    for (const std::size_t block : blocks.indices())
        for (const gr_complex* row : samples) {
            const gr_complex* head = row + block * format.total_len();
            repeated += correlate(head + format.block_len(), head, format.guard_len());
        }
    return std::abs(std::arg(repeated)) * format.total_len() / format.block_len() < 0.2 * period;
}

bool has_random_rotations(const block_format& format,
                          const complex_vector& gains,
                          const std::vector<bool>& is_data)
{
    if (format.is_ofdm() || format.symmetry() == format.constellation().symmetry())
        return false;
    gr_complex with_format = 0;
    gr_complex with_constellation = 0;
    float steps = 0;
    for (std::size_t block = 1; block < gains.size(); ++block)
        if (is_data[block] && is_data[block - 1]) {
            const double step = std::arg(gains[block] * std::conj(gains[block - 1]));
            with_format += phasor(format.symmetry() * step);
            with_constellation += phasor(format.constellation().symmetry() * step);
            ++steps;
        }
    // Halfway between no jump and random ones. The second sum is low where the phase just wanders.
    // A few steps must do, since a short window is where the jumps fit best.
    return steps >= 5 && std::abs(with_format) < steps / 2 &&
           std::abs(with_constellation) > steps / 2;
}

float stray_share(const block_format& format, const channel_state& channel)
{
    const std::vector<float> profile = band_profile(format)(channel.response);
    const std::vector<float> cluster = main_cluster(profile, format.guard_len());
    return 1 - std::accumulate(cluster.begin(), cluster.end(), 0.0F) /
                   std::accumulate(profile.begin(), profile.end(), FLT_MIN);
}

std::vector<bool>
adrift_subcarriers(const block_format& format, const bin_sums& sums, const channel_state& channel)
{
    const std::vector<int> band = bins_across_band(format);
    const auto count = static_cast<int>(band.size());
    std::vector<bool> is_adrift(count);
    if (!is_loose_fit(format, sums.blocks))
        return is_adrift;
    const float chance = blind_error(format);
    std::vector<float> errors;
    for (const int bin : band) {
        float left = 0;
        float snr = FLT_MIN;
        for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
            const std::size_t index = antenna * format.block_len() + bin;
            left += sums.residual(index, bin, channel.response[index]) / channel.noise[antenna];
            snr += std::norm(channel.response[index]) / channel.noise[antenna];
        }
        // Further antennas leave their whole noise, which is no error of the symbol.
        const float error = (left / sums.blocks - (channel.noise.size() - 1.0F)) / snr;
        // The cap keeps one null from counting for its neighbours.
        errors.push_back(std::min(error, 1.5F * chance));
    }
    // So many give the error to a quarter.
    constexpr float stretch_symbols = 16;
    const int length =
        std::clamp(static_cast<int>(std::ceil(stretch_symbols / sums.blocks)), 1, count);
    for (int first = 0; first + length <= count; ++first)
        if (std::accumulate(&errors[first], &errors[first] + length, 0.0F) >
            misfit_share * chance * length)
            std::fill_n(is_adrift.begin() + first, length, true);
    return is_adrift;
}

float doppler_between(const block_format& format,
                      const channel_state& channel,
                      const bin_sums& early,
                      const bin_sums& late)
{
    if (early.blocks < 2 || late.blocks < 2)
        return 0;
    const std::size_t bins = early.sent.size();
    float power = FLT_MIN;
    float surprise = FLT_MIN; // which noise makes about 1 for each term
    for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna)
        for (const int bin : format.active_bins()) {
            const std::size_t index = antenna * bins + bin;
            const float first = 1 / (early.sent[bin] + 1e-3F);
            const float second = 1 / (late.sent[bin] + 1e-3F);
            const float difference =
                std::norm(early.cross[index] * first - late.cross[index] * second);
            const float weight = 1 / (channel.noise[antenna] * (first + second));
            surprise += weight * difference;
            power += weight * std::norm(channel.response[index]);
        }
    const auto terms = static_cast<float>(channel.noise.size() * format.active_bins().size());
    const float excess = std::max(0.0F, surprise - terms - 3 * std::sqrt(terms));
    return std::sqrt(excess / power) * 2 / (early.blocks + late.blocks);
}

block_format with_pilots_on(const block_format& format, const std::vector<int>& slots)
{
    block_format::settings changed = format.as_settings();
    std::vector<int>& pilots = changed.scattered_pilots;
    for (const int slot : slots)
        pilots.push_back(format.carrier_of(slot));
    std::sort(pilots.begin(), pilots.end());
    pilots.erase(std::unique(pilots.begin(), pilots.end()), pilots.end());
    return pilots == format.as_settings().scattered_pilots ? format
                                                           : block_format(std::move(changed));
}

} // namespace gr::blindchan
