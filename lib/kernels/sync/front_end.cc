// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/front_end.h"

#include "kernels/sync/outliers.h"

namespace gr::blindchan::sync {
namespace {

constexpr double memory_blocks = 8192;
// An imbalance of 2 dB and 12 degrees. Anything larger is the signal's own doing.
constexpr double max_circularity = 0.3;
// Over fewer blocks, data that is not quite random passes for an imbalance.
constexpr double min_image_blocks = 56;

BLINDCHAN_DISPATCH void sum_moments(const float* values, std::size_t count, float* sums)
{
    float real = 0, imag = 0, real_real = 0, imag_imag = 0, real_imag = 0;
#pragma omp simd reduction(+ : real, imag, real_real, imag_imag, real_imag)
    for (std::size_t i = 0; i < count; ++i) {
        const float a = values[2 * i];
        const float b = values[2 * i + 1];
        real += a;
        imag += b;
        real_real += a * a;
        imag_imag += b * b;
        real_imag += a * b;
    }
    sums[0] = real;
    sums[1] = imag;
    sums[2] = real_real;
    sums[3] = imag_imag;
    sums[4] = real_imag;
}

gr_complex moment(const alphabet& symbols, int power)
{
    gr_complex sum = 0;
    for (const gr_complex point : symbols.points())
        sum += power == 1 ? point : point * point;
    return sum / static_cast<float>(symbols.points().size());
}

// How much of the waveform's power a moment of its symbols can show in the samples.
double own_moment(const block_format& format, int power)
{
    double sum = 0;
    for (int slot = 0; slot < format.block_len(); ++slot) {
        const alphabet* symbols = format.slot_alphabet(slot);
        // On OFDM a carrier adds to E x^2 only with its mirror image: pilots may share their sign.
        const bool is_pilot = symbols != &format.constellation();
        const bool shows = !format.is_ofdm() || slot == 0 ||
                           (power == 2 && (is_pilot || 2 * slot == format.block_len()));
        if (symbols != nullptr && shows)
            sum += std::abs(moment(*symbols, power)) * std::pow(format.precoder()[slot], power);
    }
    return sum / static_cast<double>(format.active_bins().size());
}

// The Q branch's complex gain against the I branch's.
std::complex<double> branch_ratio(std::complex<double> image)
{
    return (1.0 - image) / (1.0 + image);
}

} // namespace

double antenna_flaws::gain_db() const
{
    const std::complex<double> ratio = branch_ratio(image);
    return 20 * std::log10(std::abs(ratio));
}

double antenna_flaws::phase_deg() const
{
    return std::arg(std::conj(branch_ratio(image))) * 180 / pi;
}

sample_moments::sample_moments(const gr_complex* samples, std::size_t count)
{
    float sums[5];
    sum_moments(as_floats(samples), count, sums);
    const double share = 1.0 / static_cast<double>(count);
    mean = share * std::complex<double>(sums[0], sums[1]);
    square = share * std::complex<double>(sums[2] - sums[3], 2 * sums[4]);
    power = share * (sums[2] + sums[3]);
}

front_end::front_end(const sync_plan& plan)
    : d_block(plan.total),
      d_own_mean(std::pow(own_moment(plan.format, 1), 2)),
      d_own_improper(own_moment(plan.format, 2)),
      d_new(plan.rx),
      d_known(plan.rx),
      d_flaws(plan.rx)
{
}

void front_end::observe(const sample_store& store, std::int64_t first, int blocks)
{
    const std::int64_t last =
        std::min(first + static_cast<std::int64_t>(blocks) * d_block, store.end());
    first = std::max(first, store.begin());
    if (last - first < d_block)
        return;
    d_level = 0;
    std::vector<sample_moments> pieces;
    for (int antenna = 0; antenna < static_cast<int>(d_new.size()); ++antenna) {
        pieces.clear();
        for (std::int64_t start = first; start + d_block <= last; start += d_block)
            pieces.emplace_back(store.at(antenna, start), d_block);
        d_level += read(d_new[antenna], pieces) / static_cast<double>(d_new.size());
    }
}

double front_end::read(readings& antenna, const std::vector<sample_moments>& pieces)
{
    std::vector<float> powers(pieces.size());
    std::transform(pieces.begin(), pieces.end(), powers.begin(),
                   [](const sample_moments& piece) { return piece.power - std::norm(piece.mean); });
    const float most = impulse_energy(powers);
    const auto is_usable = [&](std::size_t i) {
        return powers[i] <= most && powers[i] > 1e-6 * pieces[i].power;
    };
    double level = 0;
    for (std::size_t i = 0; i < pieces.size(); ++i) {
        level += pieces[i].power / static_cast<double>(pieces.size());
        if (is_usable(i))
            antenna.dc.add(pieces[i].mean);
    }
    // DC would pass for a lack of circularity, so it goes first, significant or not.
    const std::complex<double> dc = antenna.dc.mean();
    for (std::size_t i = 0; i < pieces.size(); ++i) {
        const std::complex<double> rest = pieces[i].mean - dc;
        if (is_usable(i))
            antenna.circularity.add(
                (pieces[i].square - pieces[i].mean * pieces[i].mean + rest * rest) /
                (powers[i] + std::norm(rest)));
    }
    return level;
}

void front_end::offer_dc(int antenna, const running_mean& readings)
{
    if (readings.variance() < d_new[antenna].dc.variance())
        d_new[antenna].dc = readings;
}

void front_end::update(double cycles)
{
    // What the waveform has of its own turns with the frequency offset, and so averages out.
    const auto left_of = [cycles](int power) { return std::min(1.0, 1 / (pi * power * cycles)); };
    for (std::size_t antenna = 0; antenna < d_new.size(); ++antenna) {
        readings& known = d_known[antenna];
        known.dc.absorb(d_new[antenna].dc, memory_blocks);
        known.circularity.absorb(d_new[antenna].circularity, memory_blocks);
        d_new[antenna] = {};
        const std::complex<double> circularity =
            known.circularity.significant(std::pow(d_own_improper * left_of(2), 2));
        const bool is_plausible = std::abs(circularity) < max_circularity &&
                                  known.circularity.count() >= min_image_blocks;
        d_flaws[antenna].dc = known.dc.significant(d_own_mean * d_level * std::pow(left_of(1), 2));
        d_flaws[antenna].image =
            is_plausible ? circularity / (1 + std::sqrt(1 - std::norm(circularity))) : 0;
    }
}

} // namespace gr::blindchan::sync
