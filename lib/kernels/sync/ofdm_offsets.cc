// SPDX-License-Identifier: GPL-3.0-or-later
// The offsets of OFDM, from the M-th power of each subcarrier and from the band's place.
#include "kernels/core/mth_power.h"
#include "kernels/sync/band_fit.h"
#include "kernels/sync/offset_finder.h"
#include "kernels/sync/phase_rate.h"
#include "kernels/sync/segment_spectra.h"
#include "kernels/sync/timing_step.h"

#include <map>
#include <numeric>
#include <utility>

namespace gr::blindchan::sync {
namespace {

// The subcarriers' gains are only estimated, which blurs the radii as this much noise would.
constexpr double least_noise = 0.015;
// A long block has so many empty subcarriers that a few blocks place its band.
constexpr int band_cells = 1 << 15;
constexpr int band_blocks = 16;

// Scattered pilots are left out: their M-th power has the opposite sign to QAM's.
std::vector<int> uniform_bins(const block_format& format)
{
    std::vector<bool> has_pilots(format.block_len());
    for (const int slot : format.scattered_pilot_slots())
        has_pilots[slot] = true;
    std::vector<int> bins;
    std::copy_if(format.active_bins().begin(), format.active_bins().end(), std::back_inserter(bins),
                 [&](int bin) { return !has_pilots[bin]; });
    return bins.empty() ? format.active_bins() : bins;
}

class ofdm_offsets final : public offset_finder {
public:
    ofdm_offsets(const sync_plan& plan, aligned_blocks& view)
        : d_plan(plan),
          d_spectra(plan, view),
          d_dft(plan.body),
          d_power(power_for(plan.format)),
          d_gain(d_power * plan.total),
          d_uniform_bins(uniform_bins(plan.format)),
          d_all_bins(plan.body)
    {
        std::iota(d_all_bins.begin(), d_all_bins.end(), 0);
    }

    offset_verdict acquire(segment& signal, const guard_fit& guard) override
    {
        expect_noise(guard.floor / guard.power);
        // A CFO that may not be removed is measured all the same. A fraction of a subcarrier can
        // rotate each block by a whole symmetry, and the symbols then fit and are wrong.
        const bool is_free = d_plan.max_frequency > 0;
        if (!d_plan.is_cp)
            find_fraction(signal);
        else if (!is_free)
            signal.start.frequency = guard.cfo / d_plan.body;
        segment sample = signal;
        sample.blocks = std::min(signal.blocks, std::max(band_blocks, band_cells / d_plan.body));
        block_spectra spectra = d_spectra.of(sample);
        const band_verdict band = find_shifts(spectra, guard, signal.start.frequency);
        offset_verdict verdict{false, {}, band.mismatch};
        const int shift = band.shifts.front();
        for (std::size_t other = 1; other < band.shifts.size(); ++other)
            verdict.others.push_back(static_cast<double>(band.shifts[other] - shift) / d_plan.body);
        if (shift != 0 || sample.blocks < signal.blocks) {
            signal.start.frequency += static_cast<double>(shift) / d_plan.body;
            spectra = d_spectra.of(signal);
        }
        const complex_vector values = mth_powers(spectra, d_uniform_bins);
        // A longer gap fails the guard's test.
        verdict.timing_step = find_timing_step(values, signal.blocks, d_uniform_bins, d_dft,
                                               d_power * (d_plan.guard / 2 + 2));
        verdict.is_confirmed = refine(signal, values);
        // Under zero padding the fraction was rough, and the subcarriers leaked into each other.
        if (verdict.is_confirmed && !d_plan.is_cp)
            verdict.is_confirmed = refine(signal, mth_powers(d_spectra.of(signal), d_uniform_bins));
        if (!is_free) {
            const double cfo = std::exchange(signal.start.frequency, 0);
            if (verdict.is_confirmed && verdict.band_mismatch.empty() && !d_plan.is_in_range(cfo))
                verdict.band_mismatch = outside_range(d_plan, cfo);
        }
        return verdict;
    }

    bool follow(segment& signal, const guard_fit& guard) override
    {
        const block_spectra spectra = d_spectra.of(signal);
        const std::vector<int> shifts = find_shifts(spectra, guard, signal.start.frequency).shifts;
        const phase_rate found = rate_of(mth_powers(spectra, d_uniform_bins), d_uniform_bins, 3);
        signal.start.frequency += found.rate / d_gain;
        return found.is_found() && std::count(shifts.begin(), shifts.end(), 0) > 0;
    }

private:
    // A table for each 3 dB is kept, since making one takes longer than a short burst does.
    void expect_noise(double noise)
    {
        const auto step = static_cast<int>(
            std::lround(std::log2(std::clamp(noise, least_noise, 0.5) / least_noise)));
        const auto entry = d_tables.try_emplace(step, d_plan.format.constellation(), d_power,
                                                std::ldexp(least_noise, step));
        d_mth_power = &entry.first->second;
    }

    // The M-th powers of some bins as [block, antenna, bin], with a mean power of one.
    complex_vector mth_powers(const block_spectra& spectra, const std::vector<int>& bins) const
    {
        const std::size_t columns = bins.size() * d_plan.rx;
        complex_vector values(columns * spectra.blocks);
        std::vector<float> powers(columns, 1e-20F);
        for (int block = 0; block < spectra.blocks; ++block) {
            gr_complex* value = &values[block * columns];
            for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
                const gr_complex* spectrum = spectra.at(block, antenna);
                for (const int bin : bins)
                    *value++ = spectrum[bin];
            }
            add_power(powers.data(), &values[block * columns], columns);
        }
        complex_vector gains(columns);
        for (std::size_t column = 0; column < columns; ++column)
            gains[column] = std::sqrt(static_cast<float>(spectra.blocks) / powers[column]);
        for (std::size_t first = 0; first < values.size(); first += columns)
            multiply(&values[first], &values[first], gains.data(), columns);
        d_mth_power->apply(values.data(), values.size());
        const float mean = energy(values.data(), values.size()) / static_cast<float>(values.size());
        scale(values.data(), values.data(), 1 / std::sqrt(mean + 1e-30F), values.size());
        return values;
    }

    // How those advance, less the format's own step from block to block.
    phase_rate rate_of(const complex_vector& values,
                       const std::vector<int>& bins,
                       int max_lag,
                       double sco_variance = 0) const
    {
        std::vector<double> places;
        for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
            for (const int bin : bins)
                places.push_back(static_cast<double>(d_plan.format.carrier_of(bin)) / d_plan.body);
        }
        const double step = d_power * d_plan.format.phase_step() / 360;
        phase_rate found =
            fit_phase_rate(values, places, {step, 0, sco_variance * d_gain * d_gain}, max_lag);
        found.rate -= step;
        return found;
    }

    // For some lengths of guard the integer CFO also shows in the phase rate, which settles a tie.
    band_verdict
    find_shifts(const block_spectra& spectra, const guard_fit& guard, double removed_cfo) const
    {
        band_verdict band = fit_band(d_plan, spectra, guard, removed_cfo);
        if (band.shifts.size() == 1 || d_power * d_plan.total % d_plan.body == 0)
            return band;
        const phase_rate found = rate_of(mth_powers(spectra, d_all_bins), d_all_bins, 1);
        std::vector<int> agreeing;
        std::copy_if(
            band.shifts.begin(), band.shifts.end(), std::back_inserter(agreeing), [&](int shift) {
                const double error = std::remainder(found.rate - shift * d_gain / d_plan.body, 1);
                return std::abs(error) <= (d_plan.is_cp ? 0.1 : 0.3); // the fraction's own error
            });
        if (found.is_found() && !agreeing.empty())
            band.shifts = agreeing;
        return band;
    }

    // The log power of as many of the weakest bins as the format has empty ones.
    double power_on_empty(const block_spectra& spectra) const
    {
        std::vector<float> powers = bin_powers(spectra);
        const auto end =
            powers.end() - static_cast<std::ptrdiff_t>(d_plan.format.active_bins().size());
        std::nth_element(powers.begin(), end, powers.end());
        return std::accumulate(powers.begin(), end, 0.0, [](double sum, float power) {
            return sum + std::log(power + 1e-3);
        });
    }

    // Tries fractions of a subcarrier, so close that the phase rate can tell the rest. The right
    // one keeps the subcarriers apart; where noise hides that, it still leaves the least on the
    // empty ones. Returns its significance.
    double try_fractions(segment& signal, int blocks)
    {
        const int count = 5 * std::max(d_power, 4) * d_plan.total / (2 * d_plan.body);
        segment trial = signal;
        trial.blocks = blocks;
        double clearest = 0;
        double emptiest = std::numeric_limits<double>::infinity();
        for (int index = 0; index < count; ++index) {
            const int step = index % 2 == 0 ? index / 2 : -(index + 1) / 2;
            trial.start.frequency = static_cast<double>(step) / (count * d_plan.body);
            const block_spectra spectra = d_spectra.of(trial);
            const phase_rate found = rate_of(mth_powers(spectra, d_all_bins), d_all_bins, 1);
            if (found.is_found() && found.significance > clearest) {
                clearest = found.significance;
                signal.start.frequency = trial.start.frequency;
            } else if (const double left = power_on_empty(spectra);
                       clearest == 0 && left < emptiest) {
                emptiest = left;
                signal.start.frequency = trial.start.frequency;
            }
        }
        return clearest;
    }

    void find_fraction(segment& signal)
    {
        // At this significance, neighbouring fractions differ by far more than chance makes them.
        constexpr double plain = 150;
        constexpr int few_blocks = 16;
        if (signal.blocks < 2 * few_blocks || try_fractions(signal, few_blocks) < plain)
            try_fractions(signal, signal.blocks);
    }

    bool refine(segment& signal, const complex_vector& values) const
    {
        // The guard's own reading of the SCO is rough, and so is its variance.
        const phase_rate found =
            rate_of(values, d_uniform_bins, signal.blocks, 4 * signal.sco_variance);
        // Pilots, headers or an undeclared phase step can invert the M-th power. The prefix knows
        // nothing of the symbols, so it wins where they are a quarter cycle and four sigma away.
        const double error = found.rate / d_gain;
        if (std::abs(found.rate) > 0.25 && error * error > 16 * signal.cfo_variance)
            return false;
        // On a short burst of QAM the prefix is the more exact. DC and echoes make it seem surer
        // than it is, by up to a factor of two.
        const double own_variance = found.rate_variance / (d_gain * d_gain);
        const bool is_weighed = std::isfinite(own_variance) && std::isfinite(signal.cfo_variance);
        signal.start.frequency +=
            is_weighed ? error / (1 + own_variance / (4 * signal.cfo_variance)) : error;
        correct_sco(d_plan, signal, -found.slope / d_gain,
                    found.slope_variance / (d_gain * d_gain));
        return found.is_found();
    }

    const sync_plan& d_plan;
    segment_spectra d_spectra;
    dft d_dft;
    int d_power;
    double d_gain; // cycles per block of the M-th power, for a CFO of one cycle per sample
    std::vector<int> d_uniform_bins;
    std::vector<int> d_all_bins;
    std::map<int, mth_power> d_tables;
    const mth_power* d_mth_power = nullptr;
};

} // namespace

std::unique_ptr<offset_finder> make_ofdm_offset_finder(const sync_plan& plan, aligned_blocks& view)
{
    return std::make_unique<ofdm_offsets>(plan, view);
}

} // namespace gr::blindchan::sync
