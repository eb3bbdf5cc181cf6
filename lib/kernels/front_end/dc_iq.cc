// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/dc_iq.h"

#include "kernels/core/outliers.h"

namespace gr::blindchan {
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

// out = direct (in - dc) + mirrored conj(in - dc)
BLINDCHAN_DISPATCH void mix(float* out,
                            const float* in,
                            gr_complex dc,
                            gr_complex direct,
                            gr_complex mirrored,
                            std::size_t count)
{
    const gr_complex of_real = direct + mirrored;
    const gr_complex of_imag = (direct - mirrored) * gr_complex(0, 1);
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
        const float real = in[2 * i] - dc.real();
        const float imag = in[2 * i + 1] - dc.imag();
        out[2 * i] = real * of_real.real() + imag * of_imag.real();
        out[2 * i + 1] = real * of_real.imag() + imag * of_imag.imag();
    }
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
        // On OFDM a subcarrier adds to E x^2 only with its mirror image: pilots may share their
        // sign.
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

void dc_iq::undo(gr_complex* out,
                 const gr_complex* in,
                 gr_complex rotation,
                 std::size_t count) const
{
    mix(as_floats(out), as_floats(in), dc, rotation, -rotation * image, count);
}

double dc_iq::gain_db() const
{
    const std::complex<double> ratio = branch_ratio(image);
    return 20 * std::log10(std::abs(ratio));
}

double dc_iq::phase_deg() const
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

dc_iq_estimator::dc_iq_estimator(const block_format& format, int block_samples, int antennas)
    : d_block(block_samples),
      d_own_mean(std::pow(own_moment(format, 1), 2)),
      d_own_improper(own_moment(format, 2)),
      d_new(antennas),
      d_known(antennas),
      d_corrections(antennas)
{
}

void dc_iq_estimator::observe(const antenna_samples& samples, int blocks)
{
    if (blocks < 1)
        return;
    d_level = 0;
    std::vector<sample_moments> pieces;
    for (std::size_t antenna = 0; antenna < d_new.size(); ++antenna) {
        pieces.clear();
        for (std::ptrdiff_t block = 0; block < blocks; ++block)
            pieces.emplace_back(samples[antenna] + block * d_block, d_block);
        d_level += read(d_new[antenna], pieces) / static_cast<double>(d_new.size());
    }
}

double dc_iq_estimator::read(readings& antenna, const std::vector<sample_moments>& pieces)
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

void dc_iq_estimator::offer_dc(int antenna, const running_mean& readings, bool must_agree)
{
    running_mean& own = d_new[antenna].dc;
    // The waveform's own mean can be part of what the samples show. Four sigma bound the rest.
    const double slack = 16 * (own.variance() + readings.variance()) + 4 * d_own_mean * d_level;
    if (readings.variance() < own.variance() &&
        (!must_agree || std::norm(readings.mean() - own.mean()) < slack))
        own = readings;
}

void dc_iq_estimator::update(double cycles)
{
    // What the waveform has of its own rotates with the CFO, and so averages out.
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
        d_corrections[antenna].dc =
            known.dc.significant(d_own_mean * d_level * std::pow(left_of(1), 2));
        d_corrections[antenna].image =
            is_plausible ? circularity / (1 + std::sqrt(1 - std::norm(circularity))) : 0;
    }
}

} // namespace gr::blindchan
