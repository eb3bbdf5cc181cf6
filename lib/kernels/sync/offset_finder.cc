// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/offset_finder.h"

#include <numeric>

namespace gr::blindchan::sync {
namespace {

constexpr int padding = 4;

std::vector<int> all_bins(const sync_plan& plan)
{
    std::vector<int> bins(plan.body);
    std::iota(bins.begin(), bins.end(), 0);
    return bins;
}

} // namespace

offset_finder::offset_finder(const sync_plan& plan, aligned_blocks& view)
    : d_plan(plan),
      d_view(view),
      d_spectra(plan),
      d_stripper(plan.format.constellation()),
      d_power(d_stripper.power())
{
    if (!plan.format.is_ofdm())
        d_padded_dft.emplace(padding * d_spectra.size() / plan.oversampling);
}

bool offset_finder::acquire(stretch& signal, const valley& guard)
{
    const bool is_free = d_plan.max_frequency > 0;
    if (!d_plan.format.is_ofdm()) {
        if (d_plan.oversampling > 1)
            refine_on_roll_off(signal);
        return is_free && find_symbol_line(signal, false);
    }
    d_stripper.expect_noise(guard.floor / guard.power);
    if (is_free && !d_plan.is_cp)
        find_fraction(signal);
    if (is_free)
        find_whole_carriers(signal);
    // Under zero padding the fraction was rough, and the carriers leaked into each other.
    const bool is_found =
        refine_on_carriers(signal) && (d_plan.is_cp || refine_on_carriers(signal));
    if (!is_free)
        signal.start.frequency = 0;
    return is_found;
}

bool offset_finder::follow(stretch& signal)
{
    if (!d_plan.format.is_ofdm())
        return find_symbol_line(signal, true);
    transform(signal);
    const rotation turning = carrier_rotation(d_plan.format.active_bins(), 3);
    const bool is_in_place = emptiest_shift(signal.start.frequency, turning).first == 0;
    signal.start.frequency += turning.rate / (d_power * d_plan.total);
    return turning.is_found() && is_in_place;
}

void offset_finder::transform(const stretch& signal)
{
    d_view.render(signal.flaws, signal.start, signal.blocks);
    d_spectra.transform(d_view);
}

void offset_finder::correct_drift(stretch& signal, double error, double variance) const
{
    const double drift = signal.start.drift + error;
    if (!(variance < signal.drift_variance && std::abs(drift) < max_clock_offset))
        return;
    // The timing was found for the middle of the stretch.
    signal.start.position -= error * static_cast<double>(d_plan.samples(signal.blocks)) / 2;
    signal.start.drift = drift;
    signal.drift_variance = variance;
}

std::vector<int> offset_finder::steps_in_range(double frequency, double step) const
{
    const auto nearest = static_cast<int>(std::lround(-frequency / step));
    const int side = frequency + nearest * step > 0 ? -1 : 1;
    std::vector<int> steps{nearest};
    for (int i = 1;; ++i) {
        const int next = nearest + (i % 2 != 0 ? side : -side) * ((i + 1) / 2);
        if (std::abs(frequency + next * step) > d_plan.max_frequency + 0.1 / d_plan.body)
            return steps;
        steps.push_back(next);
    }
}

rotation offset_finder::carrier_rotation(const std::vector<int>& bins,
                                         int max_lag,
                                         double drift_variance) const
{
    std::vector<double> places;
    for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
        for (const int bin : bins)
            places.push_back(static_cast<double>(d_plan.format.carrier_of(bin)) / d_plan.body);
    }
    complex_vector values(places.size() * d_spectra.blocks());
    auto value = values.begin();
    for (int block = 0; block < d_spectra.blocks(); ++block) {
        for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
            const gr_complex* spectrum = d_spectra.at(block, antenna);
            for (const int bin : bins)
                *value++ = spectrum[bin];
        }
    }
    d_stripper.strip(values, places.size());
    const double gain = d_power * d_plan.total;
    return fit_rotation(values, places, {0, 0, drift_variance * gain * gain}, max_lag);
}

// The whole carriers of offset that leave the least on the empty ones, and how much that is. For
// some lengths of guard they also show in the rotation, which settles a tie.
std::pair<int, double> offset_finder::emptiest_shift(double frequency,
                                                     const rotation& turning) const
{
    std::vector<float> levels = d_spectra.powers();
    for (float& level : levels)
        level = std::log(level / static_cast<float>(d_spectra.blocks()) + 1e-3F);
    std::vector<int> empty_bins;
    for (int bin = 0; bin < d_plan.body; ++bin) {
        if (d_plan.format.slot_alphabet(bin) == nullptr)
            empty_bins.push_back(bin);
    }
    std::pair<int, double> best{0, std::numeric_limits<double>::infinity()};
    for (const int shift : steps_in_range(frequency, 1.0 / d_plan.body)) {
        const double rate = static_cast<double>(shift) * d_power * d_plan.total / d_plan.body;
        const bool disagrees =
            turning.is_found() &&
            std::abs(std::remainder(turning.rate - rate, 1)) > (d_plan.is_cp ? 0.1 : 0.3);
        double sum = disagrees ? 0.1 : 0;
        for (const int bin : empty_bins)
            sum += levels[(bin + shift + 2 * d_plan.body) % d_plan.body];
        if (sum < best.second)
            best = {shift, sum};
    }
    return best;
}

// Tries fractions of a carrier, so close that the rotation can tell the rest. The right one keeps
// the carriers apart; where noise hides that, it still leaves the least on the empty ones.
void offset_finder::find_fraction(stretch& signal)
{
    const int count = 5 * std::max(d_power, 4) * d_plan.total / (2 * d_plan.body);
    const double step = 1.0 / (count * d_plan.body);
    std::vector<int> steps = steps_in_range(0, step);
    steps.resize(std::min<std::size_t>(steps.size(), count));

    stretch trial = signal;
    double clearest = rotation::min_significance;
    double emptiest = std::numeric_limits<double>::infinity();
    for (const int fraction : steps) {
        trial.start.frequency = fraction * step;
        transform(trial);
        const rotation turning = carrier_rotation(all_bins(d_plan), 1);
        const double left = emptiest_shift(trial.start.frequency, {}).second;
        if (turning.significance > clearest) {
            clearest = turning.significance;
            emptiest = -std::numeric_limits<double>::infinity();
            signal.start.frequency = fraction * step;
        } else if (left < emptiest) {
            emptiest = left;
            signal.start.frequency = fraction * step;
        }
    }
}

void offset_finder::find_whole_carriers(stretch& signal)
{
    transform(signal);
    const rotation turning = carrier_rotation(all_bins(d_plan), 1);
    const double shift = emptiest_shift(signal.start.frequency, turning).first;
    signal.start.frequency += shift / d_plan.body;
}

bool offset_finder::refine_on_carriers(stretch& signal)
{
    transform(signal);
    // The guard's own reading of the clock is rough, and so is its variance.
    const rotation turning =
        carrier_rotation(d_plan.format.active_bins(), signal.blocks, 4 * signal.drift_variance);
    const double gain = d_power * d_plan.total;
    signal.start.frequency += turning.rate / gain;
    correct_drift(signal, -turning.slope / gain, turning.slope_variance / (gain * gain));
    return turning.is_found();
}

// In the pulse's roll-off, bins one symbol rate apart hold the same data. The angle between them
// turns with the timing alone.
void offset_finder::refine_on_roll_off(stretch& signal)
{
    transform(signal);
    const int rate = d_spectra.size() / 2;
    const int reach = rate / 7;
    complex_vector values;
    for (int block = 0; block < signal.blocks; ++block) {
        for (int antenna = 0; antenna < d_plan.rx; ++antenna) {
            const gr_complex* spectrum = d_spectra.at(block, antenna);
            for (int bin = rate / 2 - reach; bin <= rate / 2 + reach; ++bin)
                values.push_back(spectrum[bin] * std::conj(spectrum[bin + rate]));
        }
    }
    raise_angles(values, 1);
    const rotation turning = fit_rotation(values, std::vector(values.size() / signal.blocks, 0.0));
    const double gain = d_plan.total / 2.0;
    correct_drift(signal, -turning.rate / gain, turning.rate_variance / (gain * gain));
}

// The line in the symbols' power: roughly within blocks, which phase noise spares, then across.
std::optional<double> offset_finder::line_of(complex_vector symbols, int power, double frequency)
{
    raise_angles(symbols, power);
    const int size = d_padded_dft->size();
    const int length = size / padding;
    const int blocks = d_spectra.blocks();
    complex_vector padded(size);
    complex_vector spectra(static_cast<std::size_t>(blocks) * size);
    std::vector<float> periodogram(size);
    for (std::int64_t block = 0; block < blocks; ++block) {
        std::copy_n(&symbols[block * length], length, padded.begin());
        d_padded_dft->forward(&spectra[block * size], padded.data());
        add_power(periodogram.data(), &spectra[block * size], size);
    }

    const int stride = d_plan.is_cp ? padding * power : 1;
    const double step = static_cast<double>(stride) / (size * power * d_plan.oversampling);
    const auto bin_of = [&](int steps) { return (steps * stride % size + size) % size; };
    const std::vector<int> steps = steps_in_range(frequency, step);
    const int best = *std::max_element(steps.begin(), steps.end(), [&](int a, int b) {
        return periodogram[bin_of(a)] < periodogram[bin_of(b)];
    });

    complex_vector line(blocks);
    for (std::int64_t block = 0; block < blocks; ++block)
        line[block] = spectra[block * size + bin_of(best)] / std::sqrt(static_cast<float>(length));
    const double gain = power * d_plan.total;
    const rotation turning = fit_rotation(line, {0.0}, {best * step * gain});
    // The strongest of many bins of noise is above their mean.
    const double bias = periodogram[bin_of(best)] / (static_cast<double>(blocks) * length);
    if (turning.significance < rotation::min_significance * std::min(bias, 3.0) ||
        !turning.is_found())
        return {};
    return turning.rate / gain;
}

bool offset_finder::find_symbol_line(stretch& signal, bool is_known)
{
    transform(signal);
    double& frequency = signal.start.frequency;
    // The square shows through most channels. The equalizer may turn real symbols into pairs.
    std::optional<double> line;
    if (d_power == 2)
        line = line_of(d_spectra.received_symbols(), 2, frequency);
    if (!line)
        line =
            line_of(d_spectra.equalized_symbols(is_known), d_power == 2 ? 4 : d_power, frequency);
    frequency += line.value_or(0);
    return line.has_value();
}

} // namespace gr::blindchan::sync
