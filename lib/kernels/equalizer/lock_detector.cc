// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/lock_detector.h"

#include "kernels/core/dft.h"
#include "kernels/core/quantile.h"
#include "kernels/core/require.h"

#include <algorithm>
#include <cmath>
#include <iomanip>

namespace gr::blindchan {
namespace {

// On a dense PSK, any phase at all is nearly a lock: it leaves half of the blind error across the
// radius, or 0.4 after a fit, and noise along it hides the stretch. Noise within a lock leaves
// 0.32.
bool is_ring(const block_format& format, error_shape shape)
{
    return format.constellation().symmetry() >= 8 &&
           shape.tangential > 0.35F * blind_error(format) && shape.tangential > 1.5F * shape.radial;
}

} // namespace

// Rayleigh fading leaves the worth of half of them, and a tone that of three or four.
bool is_spread(const std::vector<int>& places, const std::vector<float>& powers)
{
    double sum = 0;
    double squares = 0;
    for (const int place : places) {
        sum += powers[place];
        squares += std::pow(double{powers[place]}, 2);
    }
    return 8 * sum * sum >= squares * static_cast<double>(places.size());
}

float blind_error(const block_format& format)
{
    const float amplitude = format.is_ofdm() ? 1 : median(format.precoder());
    const float spacing = format.constellation().min_distance() * amplitude;
    return spacing * spacing / 6;
}

bool is_noise_like(const block_format& format, error_shape shape)
{
    // Noise gives a larger ratio once in 200 single blocks of 52 symbols, and a ring of random
    // phase that passes for QPSK or 8PSK gives over 3.
    constexpr float most_ratio = 2.2F;
    // Phase noise may stretch them to a third of what values anywhere between two points have.
    const float harmless = blind_error(format) / 6;
    const auto [smaller, larger] = std::minmax(shape.radial, shape.tangential);
    return larger <= std::max(most_ratio * smaller, harmless);
}

// A linear fit would leave 1 - x of the noise. Choosing the decisions as well leaves about the
// fourth power of that.
float overfit_margin(float unknowns_per_symbol)
{
    return std::pow(std::max(0.0F, 1 - unknowns_per_symbol), 4.0F);
}

lock_verdict judge(const block_format& format, const lock_evidence& evidence)
{
    // Parts of the band can be rotated so that an echo past the guard nearly fits inside it. That
    // leaves 0.03 and more, and the filters of real radios under 0.002.
    constexpr float most_long_echo = 0.015F;
    // Echoes past the guard leave up to 0.003, and a DFT that is one sample in 64 off 0.014.
    constexpr float most_crosstalk = 0.007F;
    // Right locks leave under 0.01, and four blocks that each slide by a third of the guard 0.08.
    constexpr float most_spill = 0.04F;
    const float most = lock_share * blind_error(format);
    if (!(evidence.margin > 1e-4F))
        return lock_verdict::too_few_symbols;
    if (!evidence.fills_constellation && evidence.error < most)
        return lock_verdict::part_of_constellation;
    if (!(evidence.error < most * evidence.margin) || !evidence.fills_constellation)
        return lock_verdict::too_noisy;
    if (!evidence.fits_guard)
        return lock_verdict::other_guard;
    // A late echo also stretches the errors and mixes the subcarriers, but neither mimics an echo.
    if (evidence.long_echo > most_long_echo && evidence.fits_pilots)
        return lock_verdict::long_echo;
    if (!is_noise_like(format, evidence.shape) || is_ring(format, evidence.shape))
        return lock_verdict::between_points;
    if (!evidence.fits_pilots)
        return lock_verdict::no_pilots;
    if (evidence.spill > most_spill)
        return lock_verdict::spill;
    if (evidence.crosstalk > most_crosstalk)
        return lock_verdict::crosstalk;
    return evidence.fits_data_slots ? lock_verdict::locked : lock_verdict::misfit_slots;
}

std::string lock_failure(const block_format& format, const lock_evidence& evidence)
{
    const std::string name = "the constellation '" + format.constellation().name() + "'";
    const auto mer_db = [](float error) { return -100 * std::log10(std::min(error, 1e9F)); };
    switch (judge(format, evidence)) {
    case lock_verdict::locked:
        break;
    case lock_verdict::too_few_symbols:
        return concatenate("blocks with ", format.active_bins().size(),
                           " subcarriers in use are too few to prove that they fit ", name,
                           "; give more blocks, and list every subcarrier, not their count");
    case lock_verdict::too_noisy:
        // Rounded apart, so that the first figure is always the lower.
        return concatenate(
            std::fixed, std::setprecision(1), "the symbols do not fit ", name, " (MER ",
            std::floor(mer_db(evidence.error)) / 10, " dB, and a lock needs ",
            std::ceil(mer_db(lock_share * blind_error(format) * std::min(evidence.margin, 1.0F))) /
                10,
            "); check the format and the carriers, or raise the SNR");
    case lock_verdict::between_points:
        return "the symbols do not fit " + name +
               ": they lie between its points, and not as noise would put them; check the "
               "constellation, or the phase noise";
    case lock_verdict::part_of_constellation:
        return "the symbols use only part of " + name +
               "; choose a smaller one, or scramble the data";
    case lock_verdict::misfit_slots:
        return "the symbols do not fit " + name +
               (format.is_ofdm() ? " on many subcarriers; check the carriers and the lengths, or "
                                   "look for interference"
                                 : " at some places in the block; check the real symbols, the "
                                   "precoder and the lengths");
    case lock_verdict::no_pilots:
        return "the pilots are not real; check which subcarriers hold them";
    case lock_verdict::other_guard:
        return format.is_cp() ? "the blocks are padded with zeros; set the guard to 'zp'"
                              : "the blocks are not padded with zeros; set the guard to 'cp'";
    case lock_verdict::long_echo:
        return "an echo is later than the guard is long, so the subcarriers' phases cannot be tied "
               "together; check the lengths, or lengthen the guard";
    case lock_verdict::crosstalk:
        return "the subcarriers leak into each other; check the block length, the guard length and "
               "the frequency offset";
    case lock_verdict::spill:
        return "the padding holds more than the channel's echoes; check the block length and the "
               "guard length";
    }
    return "";
}

slot_errors::slot_errors(const block_format& format)
    : d_format(format), d_sums(format.block_len()), d_ring_sums(format.block_len())
{
}

void slot_errors::add(const complex_vector& values, const complex_vector& decisions)
{
    // The cap keeps one impulse from counting for more than a symbol that fits nothing.
    for (std::size_t slot = 0; slot < d_sums.size(); ++slot)
        d_sums[slot] += std::min(std::norm(values[slot] - decisions[slot]), 1.5F);
    for (std::size_t slot = 0; slot < d_sums.size(); ++slot) {
        const float excess = std::norm(decisions[slot]) - 1;
        d_ring_sums[slot] += excess * excess;
    }
    ++d_blocks;
}

// 8PSK lies close to 16QAM's middle ring. Faded subcarriers scatter over the other rings, and hide
// that from a plain count.
bool slot_errors::keeps_to_one_ring(const std::vector<float>& variances) const
{
    const alphabet& points = d_format.constellation();
    if (!d_format.is_ofdm() || points.is_psk())
        return false;
    double expected = 0;
    for (const gr_complex point : points.points())
        expected += std::pow(std::norm(point) - 1, 2) / static_cast<double>(points.points().size());
    double found = 0;
    double weights = 0;
    double squares = 0;
    for (const int slot : d_format.data_slots())
        if (d_format.slot_alphabet(slot) == &points) {
            found += d_ring_sums[slot] / variances[slot];
            weights += d_blocks / variances[slot];
            squares += d_blocks / std::pow(variances[slot], 2);
        }
    // Under half, by two deviations. One symbol's deviation is about the mean itself.
    return found < expected * (weights / 2 - 2 * std::sqrt(squares));
}

void slot_errors::assess(const std::vector<float>& variances, lock_evidence& evidence) const
{
    const std::vector<int>& data = d_format.data_slots();
    const std::vector<int>& pilots = d_format.pilot_slots();
    const float chance = blind_error(d_format);
    // The variances hold what the misfits add, so the better slots tell how much of them is noise.
    // Faded ones tell nothing, since decisions hide their errors.
    std::vector<float> shares;
    for (const int slot : data)
        if (variances[slot] < lock_share * chance)
            shares.push_back(d_sums[slot] / (d_blocks * variances[slot]));
    const auto decile = shares.begin() + static_cast<std::ptrdiff_t>(shares.size() / 10);
    std::nth_element(shares.begin(), decile, shares.end());
    const float deviation = 1 / std::sqrt(d_blocks);
    const float share = shares.empty() ? 1 : std::min(1.0F, *decile * (1 + 2 * deviation));

    // A misfit is 2 dB and five deviations above the noise, and would be no lock on its own.
    const auto misfits = [&](const std::vector<int>& slots, float noise, float least) {
        return static_cast<std::size_t>(std::count_if(slots.begin(), slots.end(), [&](int slot) {
            const float amplitude = std::max(1.0F, d_format.precoder()[slot]);
            return d_sums[slot] / d_blocks >
                   std::max((1.6F + 5 * deviation) * noise * variances[slot],
                            least * amplitude * amplitude);
        }));
    };
    // Tones may spoil a few subcarriers. A pilot has noise on one axis, where complex data have
    // 0.5.
    const std::size_t spared = d_format.is_ofdm() ? data.size() / 6 : 0;
    // Slots count in the error by their power, so a few strong ones can decide for all.
    std::vector<float> powers(variances.size());
    for (const int slot : data)
        powers[slot] = 1 / variances[slot];
    evidence.fits_data_slots =
        misfits(data, share, lock_share * chance) <= spared && is_spread(data, powers);
    evidence.fills_constellation &= !keeps_to_one_ring(variances);
    evidence.fits_pilots =
        2 * misfits(pilots, share / 2, 0.25F) < std::max<std::size_t>(pilots.size(), 1);
}

repeat_count::repeat_count(const block_format& format) : d_format(format)
{
    // A pilot is decided at whatever level it has, so it never repeats.
    std::vector<bool> may_be_pilot(format.block_len());
    for (const int slot : format.scattered_pilot_slots())
        may_be_pilot[slot] = true;
    std::copy_if(format.data_slots().begin(), format.data_slots().end(),
                 std::back_inserter(d_slots), [&](int slot) { return !may_be_pilot[slot]; });
    if (d_slots.empty())
        d_slots = format.data_slots();
    for (const int slot : d_slots)
        d_chance +=
            1.0 / static_cast<double>(format.slot_alphabet(slot)->points().size() * d_slots.size());
    const alphabet& points = format.constellation();
    if (!format.is_ofdm() && points.symmetry() >= 4 && !points.is_psk() &&
        8 * format.real_positions().size() <= d_slots.size())
        d_products.resize(std::min<std::size_t>(8, d_slots.size()));
}

void repeat_count::add(const complex_vector& decisions)
{
    constexpr std::size_t neighbours = 4;
    const auto compare = [this](pairs& sums, const gr_complex* a, const gr_complex* b,
                                std::size_t count) {
        int equal = 0;
        for (std::size_t i = 0; i < count; ++i)
            equal += static_cast<int>(a[i].real() == b[i].real()) &
                     static_cast<int>(a[i].imag() == b[i].imag());
        sums.equal += equal;
        sums.expected += d_chance * static_cast<double>(count);
    };
    complex_vector data;
    data.reserve(d_slots.size());
    for (const int slot : d_slots)
        data.push_back(decisions[slot]);
    for (std::size_t lag = 1; lag <= neighbours && lag < data.size(); ++lag)
        compare(d_within_blocks, data.data(), &data[lag], data.size() - lag);
    for (const complex_vector& earlier : d_last)
        compare(d_across_blocks, data.data(), earlier.data(), data.size());
    if (!d_products.empty()) {
        complex_vector mirrored(data.size());
        std::transform(data.begin(), data.end(), mirrored.begin(),
                       [](gr_complex value) { return std::conj(value); });
        for (std::size_t lag = 0; lag < d_products.size(); ++lag)
            d_products[lag] += correlate(&data[lag], mirrored.data(), data.size() - lag);
        d_power += energy(data.data(), data.size());
    }
    if (d_last.size() == neighbours)
        d_last.pop_front();
    d_symbols += static_cast<float>(data.size());
    d_last.push_back(std::move(data));
}

// Half of the points would double the repeats, and faded subcarriers add some at the corners. The
// bar lies between, and three deviations up.
bool repeat_count::is_plausible(const std::vector<float>& sent) const
{
    const auto is_few = [](pairs sums) {
        return sums.equal <= 1.55 * sums.expected + 3 * std::sqrt(sums.expected);
    };
    if (!is_few(d_across_blocks) || !is_few(d_within_blocks))
        return false;
    if (d_format.is_ofdm())
        return true;
    // Of a real source, these products' squares add up to 1. Chance gives 16 / symbols.
    const float improper = 2 * energy(d_products.data(), d_products.size());
    if (improper > (0.25F + 50 / d_symbols) * d_power * d_power)
        return false;
    // The weakest echo that makes one constellation of another correlates by 0.4.
    const complex_vector spectrum(sent.begin(), sent.end());
    complex_vector correlation(sent.size());
    dft(d_format.block_len()).inverse(correlation.data(), spectrum.data());
    const float bar = (0.2F + 3 / std::sqrt(d_symbols)) * correlation[0].real();
    return std::none_of(correlation.begin() + 1, correlation.end(),
                        [bar](gr_complex value) { return std::norm(value) > bar * bar; });
}

} // namespace gr::blindchan
