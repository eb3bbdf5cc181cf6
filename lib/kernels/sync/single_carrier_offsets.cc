// SPDX-License-Identifier: GPL-3.0-or-later
// The offsets of single carrier, from the spectral line in the symbols' M-th power and from the
// pulse's roll-off.
#include "kernels/core/delay_profile.h"
#include "kernels/core/fourth_order.h"
#include "kernels/core/mth_power.h"
#include "kernels/sync/offset_finder.h"
#include "kernels/sync/phase_rate.h"
#include "kernels/sync/segment_spectra.h"

#include <tuple>

namespace gr::blindchan::sync {
namespace {

constexpr int padding = 4;
// Shalvi-Weinstein steps from nothing, and from the channel as it last was.
constexpr int first_steps = 16;
constexpr int further_steps = 2;
// The error that those steps leave in a few dozen blocks, against the symbols' power.
constexpr double equalizer_noise = 0.04;
// A prefix gives the CFO's fraction so well that the line's phase holds over this many blocks.
constexpr int coherent_blocks = 8;
// In standard deviations. The highest of 16 bins of noise is seldom above this.
constexpr double plain_height = 3.5;

constexpr const char* half_empty = "half of the signal's band is empty, so its centre is in doubt; "
                                   "retune, or raise max_frequency_offset";

double level_of(double power)
{
    return std::log(power + 1e-3);
}

class single_carrier_offsets final : public offset_finder {
public:
    single_carrier_offsets(const sync_plan& plan, aligned_blocks& view)
        : d_plan(plan),
          d_sample_spectra(plan, view),
          d_symbol_spectra(plan, view, plan.oversampling),
          d_length((plan.is_cp ? plan.body : plan.total) / plan.oversampling),
          d_symbol_dft(d_length),
          d_padded_dft(padding * d_length),
          d_power(power_for(plan.format)),
          d_equalized_power(d_power == 2 ? 4 : d_power),
          d_mth_power(plan.format.constellation(), d_equalized_power, equalizer_noise)
    {
    }

    offset_verdict acquire(segment& signal, const guard_fit& guard) override
    {
        std::vector<float> powers;
        if (d_plan.oversampling > 1)
            powers = refine_on_roll_off(signal);
        if (d_plan.max_frequency == 0)
            return {};
        d_response.clear();
        const line found = find_line(signal);
        if (!found.is_found) {
            signal.start.frequency += found.cfo;
            return {false, found.others, ""};
        }
        const double change = powers.empty() ? found.cfo : likeliest_alias(found, powers, signal);
        const bool is_small = std::abs(change) < 0.5 / d_plan.body;
        if (!d_plan.is_in_range(signal.start.frequency + change) && !is_small)
            return {false, {}, outside_range(d_plan, signal.start.frequency + change)};
        signal.start.frequency += change;
        const bool is_in_doubt =
            !powers.empty() && has_rival(change, found.period, powers, guard.floor / guard.power);
        if (!is_small)
            d_response.clear();
        // The roll-off was not where it was sought.
        if (!powers.empty() && std::abs(change) > usual_cfo)
            refine_on_roll_off(signal);
        return {true, {}, is_in_doubt ? half_empty : ""};
    }

    bool follow(segment& signal, const guard_fit&) override
    {
        const line found = find_line(signal);
        signal.start.frequency += found.is_found ? found.cfo : 0;
        return found.is_found;
    }

private:
    struct line {
        bool is_found = false;
        double cfo = 0;             // what is left of it
        double period = 1;          // CFOs this far apart give the same line
        std::vector<double> others; // the next highest lines, less this one
        double height = 0;
    };

    // In the pulse's roll-off, bins one symbol rate apart hold the same data. The angle between
    // them follows the timing alone. Returns the power of each bin.
    std::vector<float> refine_on_roll_off(segment& signal)
    {
        const block_spectra spectra = d_sample_spectra.of(signal);
        const int reach = d_length / 7; // most of a roll-off of 0.35
        complex_vector values;
        for (int block = 0; block < signal.blocks; ++block) {
            for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
                const gr_complex* spectrum = spectra.at(block, antenna);
                for (int bin = d_length / 2 - reach; bin <= d_length / 2 + reach; ++bin)
                    values.push_back(spectrum[bin] * std::conj(spectrum[bin + d_length]));
            }
        }
        raise_angles(values.data(), values.size(), 1);
        const phase_rate found =
            fit_phase_rate(values, std::vector(values.size() / signal.blocks, 0.0));
        const double gain = d_plan.total / 2.0;
        correct_sco(d_plan, signal, -found.rate / gain, found.rate_variance / (gain * gain));
        return bin_powers(spectra);
    }

    // The mean of a value of each bin's power, beyond the pulse's band at this CFO.
    template <typename Function>
    double mean_outside(const std::vector<float>& powers, double cfo, Function value_of) const
    {
        const auto size = static_cast<int>(powers.size());
        const int reach = reach_outside(size);
        const auto middle = static_cast<int>(std::lround((cfo + 0.5) * size));
        double sum = 0;
        for (int bin = middle - reach; bin <= middle + reach; ++bin)
            sum += value_of(powers[wrapped(bin, size)]);
        return sum / (2 * reach + 1);
    }

    int reach_outside(int bins) const
    {
        return static_cast<int>((1 - d_plan.bandwidth) / 2 * bins);
    }

    // Whether another alias also leaves only noise outside. The interference filter does that to a
    // signal beyond the search: it takes one side for a neighbour. What is left decides as well at
    // either alias, with each symbol rotated by a symmetry more than the last.
    bool has_rival(double cfo, double period, const std::vector<float>& powers, double noise) const
    {
        // With more noise, an ordinary fade could hide that much of the band.
        constexpr double most_noise = 0.05;
        // A nearer alias has little but the roll-off outside.
        constexpr double least_distance = 0.2;
        for (int alias = 1; alias * period < 1 - least_distance && noise < most_noise; ++alias) {
            const auto same = [](double power) { return power; };
            if (alias * period > least_distance &&
                mean_outside(powers, cfo + alias * period, same) < 2 * noise)
                return true;
        }
        return false;
    }

    // Of the CFOs that give this line, the one that leaves the least power outside the pulse's
    // band.
    double likeliest_alias(const line& found,
                           const std::vector<float>& powers,
                           const segment& signal) const
    {
        const auto size = static_cast<int>(powers.size());
        const auto outside = [&](double cfo) {
            return (2 * reach_outside(size) + 1) * mean_outside(powers, cfo, level_of);
        };
        // Another alias must win by four sigma, and by more than a slope in the noise can give.
        const double bins = found.period * size;
        double least = outside(found.cfo) - 4 * std::sqrt(2 * bins / signal.blocks) - 0.05 * bins;
        double best = found.cfo;
        for (int alias = 1; alias * found.period < 0.99; ++alias) {
            const double cfo = std::remainder(found.cfo + alias * found.period, 1);
            if (const double left = outside(cfo); left < least) {
                least = left;
                best = cfo;
            }
        }
        return best;
    }

    // [block, symbol] of the strongest stream, as it was received.
    complex_vector received_symbols(const block_spectra& spectra)
    {
        std::vector<float> energies(spectra.streams);
        for (int block = 0; block < spectra.blocks; ++block) {
            for (int stream = 0; stream < spectra.streams; ++stream)
                energies[stream] += energy(spectra.at(block, stream), d_length);
        }
        const auto strongest =
            static_cast<int>(std::max_element(energies.begin(), energies.end()) - energies.begin());
        block_spectra symbols(spectra.blocks, 1, d_length);
        for (int block = 0; block < spectra.blocks; ++block)
            d_symbol_dft.inverse(symbols.at(block), spectra.at(block, strongest));
        return std::move(symbols.values);
    }

    line find_line(const segment& signal)
    {
        const block_spectra spectra = d_symbol_spectra.of(signal);
        // The square shows through most channels.
        if (d_power == 2) {
            complex_vector squares = received_symbols(spectra);
            raise_angles(squares.data(), squares.size(), 2);
            if (line found = line_of(squares, 2, signal); found.is_found)
                return found;
        }
        // From nothing the steps may stall. Most channels are shorter than the guard, and fewer
        // taps take another path.
        const bool is_fresh = d_response.empty();
        const int taps = std::min(d_plan.format.guard_len() + 1, d_length);
        line found = equalized_line(spectra, taps, signal);
        if (found.is_found || !is_fresh)
            return found;
        d_response.clear();
        const line second = equalized_line(spectra, (taps + 2) / 3, signal);
        return second.height > found.height ? second : found;
    }

    // A CFO does not disturb this equalizer.
    line equalized_line(const block_spectra& spectra, int taps, const segment& signal)
    {
        fourth_order_result equalized = fourth_order_equalize(
            spectra, taps, d_response.empty() ? first_steps : further_steps, d_response);
        d_response = std::move(equalized.response);
        complex_vector& symbols = equalized.symbols;
        const float filled =
            static_cast<float>(d_plan.format.block_len()) / static_cast<float>(d_length);
        scale(symbols.data(), symbols.data(), std::sqrt(filled), symbols.size());
        d_mth_power.apply(symbols.data(), symbols.size());
        return line_of(symbols, d_equalized_power, signal);
    }

    // Each block's padded DFT, scaled so that noise has unit power.
    block_spectra padded_spectra(const complex_vector& values, int blocks)
    {
        const float gain =
            std::sqrt(static_cast<float>(blocks) / (energy(values.data(), values.size()) + 1e-30F));
        complex_vector padded(d_padded_dft.size());
        block_spectra spectra(blocks, 1, d_padded_dft.size());
        for (int block = 0; block < blocks; ++block) {
            scale(padded.data(), &values[static_cast<std::size_t>(block) * d_length], gain,
                  d_length);
            d_padded_dft.forward(spectra.at(block), padded.data());
        }
        return spectra;
    }

    // How far a bin is above noise, in standard deviations, if its phase advances at this rate.
    double height_of(const block_spectra& spectra, int bin, double rate) const
    {
        const int batch = d_plan.is_cp ? coherent_blocks : 1;
        const gr_complex advance = phasor(two_pi * rate);
        double power = 0;
        for (int first = 0; first < spectra.blocks; first += batch) {
            gr_complex sum = 0;
            for (int block = first; block < std::min(first + batch, spectra.blocks); ++block)
                sum = sum * advance + spectra.at(block)[bin];
            power += std::norm(sum);
        }
        return (power / spectra.blocks - 1) *
               std::sqrt(std::max(1.0, 1.0 * spectra.blocks / batch));
    }

    // Roughly within blocks, which phase noise spares, then exactly across them.
    line line_of(const complex_vector& values, int power, const segment& signal)
    {
        const block_spectra spectra = padded_spectra(values, signal.blocks);
        const double period = 1.0 / (power * d_plan.oversampling);
        const double gain = power * d_plan.total;
        // With a prefix only whole subcarriers are left. An unusual CFO must win by one sigma.
        const int stride = d_plan.is_cp ? padding * power : 1;
        const int count = std::max(1, spectra.bins / stride);
        std::vector<std::tuple<double, double, int>> lines; // height, CFO, bin
        for (int step = -count / 2; step < count - count / 2; ++step) {
            const int bin = wrapped(step * stride, spectra.bins);
            const double cfo = period * step * stride / spectra.bins;
            const bool is_usual = std::abs(signal.start.frequency + cfo) <= usual_cfo || step == 0;
            lines.emplace_back(height_of(spectra, bin, cfo * gain) - (is_usual ? 0 : 1), cfo, bin);
        }
        std::sort(lines.begin(), lines.end(), std::greater<>());
        const auto [height, cfo, bin] = lines.front();

        complex_vector series(signal.blocks);
        for (int block = 0; block < signal.blocks; ++block)
            series[block] = spectra.at(block)[bin];
        const phase_rate fit = fit_phase_rate(series, {0.0}, {cfo * gain});
        // The strongest of many bins of noise is above their mean.
        const double bias = std::clamp(
            energy(series.data(), series.size()) / static_cast<float>(signal.blocks), 1.0F, 3.0F);
        if (fit.significance >= phase_rate::min_significance * bias)
            return {true, fit.rate / gain, period, {}, height};

        // A line that proves nothing may still be a better guess than none.
        const auto is_in_range = [&](double change) {
            return d_plan.is_in_range(signal.start.frequency + change);
        };
        line guess{false,
                   height > plain_height && is_in_range(cfo) ? fit.rate / gain : 0,
                   period,
                   {},
                   height};
        for (const auto& [other_height, other, other_bin] : lines) {
            if (d_plan.is_cp && is_in_range(other) &&
                std::abs(other - guess.cfo) > 0.5 / d_plan.body &&
                guess.others.size() + 1 < most_cfo_candidates)
                guess.others.push_back(std::round((other - guess.cfo) * d_plan.body) / d_plan.body);
        }
        return guess;
    }

    const sync_plan& d_plan;
    segment_spectra d_sample_spectra;
    segment_spectra d_symbol_spectra;
    int d_length; // symbols in a DFT
    dft d_symbol_dft;
    dft d_padded_dft;
    int d_power;
    int d_equalized_power; // the equalizer may mix real symbols into complex pairs
    mth_power d_mth_power;
    complex_vector d_response;
};

} // namespace

std::unique_ptr<offset_finder> make_single_carrier_offset_finder(const sync_plan& plan,
                                                                 aligned_blocks& view)
{
    return std::make_unique<single_carrier_offsets>(plan, view);
}

} // namespace gr::blindchan::sync
