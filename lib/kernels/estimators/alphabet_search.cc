// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/alphabet_search.h"

#include "kernels/core/lanes.h"
#include "kernels/core/quantile.h"
#include "kernels/equalizer/subcarrier_predictor.h"
#include "kernels/equalizer/tap_model.h"
#include "kernels/estimators/subcarrier_gains.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <cstring>
#include <numeric>
#include <utility>

namespace gr::blindchan {
namespace {

using prediction = subcarrier_predictor::prediction;

constexpr int memory = subcarrier_predictor::memory;
constexpr std::size_t beam_width = 32;
// In nats behind the best path. On strong subcarriers it leaves only a few in the beam.
constexpr float hopeless = 40;
// The price of passing over a subcarrier that fits no smooth channel, as a pilot at another level.
constexpr float outlier = 16;

struct option {
    gr_complex gain;
    float cost; // negative log likelihood on its own subcarrier
};

struct path {
    float cost;
    int parent;
    gr_complex gain;
};

// For each path of a beam, the gain that it expects next, and what it has cost.
struct forecasts {
    float real[beam_width];
    float imag[beam_width];
    float cost[beam_width];
};

// `recent` is [path, rx, subcarriers back]. A gain that is expected off the subcarrier's direction
// adds to the cost. Paths that the beam lacks cost FLT_MAX.
BLINDCHAN_DISPATCH void forecast(forecasts& ahead,
                                 const std::vector<path>& beam,
                                 const gr_complex* recent,
                                 const prediction& guess,
                                 const complex_vector& direction)
{
    const std::size_t paths = beam.size();
    const std::size_t rx = direction.size();
    const float precision = 1 / guess.variance;
    float power[beam_width];
#pragma omp simd
    for (std::size_t i = 0; i < beam_width; ++i) {
        ahead.real[i] = ahead.imag[i] = power[i] = 0;
        ahead.cost[i] = FLT_MAX;
    }
    for (std::size_t antenna = 0; antenna < rx; ++antenna) {
        const float along_real = direction[antenna].real();
        const float along_imag = direction[antenna].imag();
        for (std::size_t i = 0; i < paths; ++i) {
            const gr_complex* gains = recent + (i * rx + antenna) * memory;
            lanes direct = {};
            lanes crossed = {};
            for (int back = 0; back < memory; back += lane_width) {
                const lanes weights = LANES_AT(guess.weights.data() + back);
                direct += LANES_AT(gains + back) * weights;
                crossed += LANES_AT(gains + back) * (SWAPPED(weights) * minus_plus);
            }
            lanes sums = minus_plus < 0 ? direct + SWAPPED(direct) : crossed + SWAPPED(crossed);
            sums += SHUFFLED(sums, 2, 3, 0, 1, 6, 7, 4, 5);
            sums += SHUFFLED(sums, 4, 5, 6, 7, 0, 1, 2, 3);
            ahead.real[i] += sums[0] * along_real + sums[1] * along_imag;
            ahead.imag[i] += sums[1] * along_real - sums[0] * along_imag;
            power[i] += sums[0] * sums[0] + sums[1] * sums[1];
        }
    }
    for (std::size_t i = 0; i < paths; ++i) {
        const float along = ahead.real[i] * ahead.real[i] + ahead.imag[i] * ahead.imag[i];
        ahead.cost[i] = beam[i].cost - beam[0].cost + (power[i] - along) * precision;
    }
}

// Writes [option, path], then a row for passing. Returns the least; what is not finite is FLT_MAX.
BLINDCHAN_DISPATCH float price(float* costs,
                               const forecasts& ahead,
                               const std::vector<option>& options,
                               float precision,
                               float passing_cost)
{
    float least[beam_width];
    std::fill_n(least, beam_width, FLT_MAX);
    for (std::size_t row = 0; row <= options.size(); ++row, costs += beam_width) {
        const bool passes = row == options.size();
        const option choice = passes ? option{0, passing_cost} : options[row];
        const float weight = passes ? 0 : precision;
#pragma omp simd
        for (std::size_t i = 0; i < beam_width; ++i) {
            const float real = choice.gain.real() - ahead.real[i];
            const float imag = choice.gain.imag() - ahead.imag[i];
            const float cost = ahead.cost[i] + choice.cost + weight * (real * real + imag * imag);
            costs[i] = std::abs(cost) < FLT_MAX ? cost : FLT_MAX;
            least[i] = costs[i] < least[i] ? costs[i] : least[i];
        }
    }
    float lowest = FLT_MAX;
#pragma omp simd reduction(min : lowest)
    for (const float cost : least)
        lowest = cost < lowest ? cost : lowest;
    return lowest;
}

// The bar that as many costs as possible pass, up to the beam's width. It bisects, since counting
// vectorizes and sorting does not. Only ties make more pass.
BLINDCHAN_DISPATCH float bar_for_beam(const std::vector<float>& costs, float least)
{
    constexpr int halvings = 20; // to a float's precision
    const float* values = costs.data();
    const std::size_t count = costs.size();
    float narrow = 0;
    float wide = hopeless;
    float tried = hopeless;
    for (int round = 0; round <= halvings; ++round) {
        unsigned passed = 0;
#pragma omp simd reduction(+ : passed)
        for (std::size_t i = 0; i < count; ++i)
            passed += static_cast<unsigned>(values[i] - least <= tried);
        if (passed == beam_width || (passed < beam_width && round == 0))
            return tried;
        narrow = passed < beam_width ? tried : narrow;
        wide = passed < beam_width ? wide : tried;
        tried = (narrow + wide) / 2;
    }
    return wide;
}

// The places of the lowest costs that are not hopeless, the least first.
void select_cheapest(std::vector<int>& places, const std::vector<float>& costs, float least)
{
    if (least == FLT_MAX)
        return places.assign(1, 0);
    const float bar = bar_for_beam(costs, least);
    places.resize(costs.size());
    std::size_t count = 0;
    for (std::size_t place = 0; place < costs.size(); ++place) {
        places[count] = static_cast<int>(place);
        count += static_cast<std::size_t>(costs[place] - least <= bar);
    }
    places.resize(count);
    if (count > beam_width) {
        std::nth_element(places.begin(), places.begin() + beam_width, places.end(),
                         [&](int a, int b) { return costs[a] < costs[b]; });
        places.resize(beam_width);
    }
    std::iter_swap(places.begin(), std::find_if(places.begin(), places.end(),
                                                [&](int place) { return costs[place] == least; }));
}

class beam_search {
public:
    beam_search(const block_format& format, const block_spectra& spectra)
        : d_format(format),
          d_blocks(spectra.blocks),
          d_rx(spectra.streams),
          d_subcarriers(find_subcarrier_gains(format, spectra))
    {
        for (const subcarrier_gains& subcarrier : d_subcarriers)
            d_power += std::norm(subcarrier.candidates[0].gain) / d_subcarriers.size();
        d_noise = noise_of_strong_subcarriers();
        for (const subcarrier_gains& subcarrier : d_subcarriers)
            d_variance.push_back(gain_variance(subcarrier));
        // Wrong decisions make a weak subcarrier look stronger than its power allows.
        for (subcarrier_gains& subcarrier : d_subcarriers) {
            const float seen = std::norm(subcarrier.candidates[0].gain) + FLT_MIN;
            const float power = std::max(0.0F, seen + subcarrier.candidates[0].residual - d_noise);
            for (subcarrier_gains::candidate& candidate : subcarrier.candidates)
                candidate.gain *= std::sqrt(std::min(1.0F, power / seen));
        }
        for (std::size_t index = 0; index < d_subcarriers.size(); ++index)
            d_options.push_back(options_of(index));
    }

    /*! The negative log likelihood of the last run, its prior included. */
    double cost() const { return d_cost; }

    alphabet_search_result run(const delay_prior& prior)
    {
        subcarrier_predictor predictor(prior);
        const float tap_power = d_power / static_cast<float>(d_rx) + FLT_MIN;
        d_cost = 0;
        std::vector<path> beams; // [subcarrier, path], with no room for paths that were not kept
        std::vector<std::size_t> firsts;
        beams.reserve(d_subcarriers.size() * beam_width);
        std::vector<path> beam = {{0, 0, 0}};
        complex_vector updated;
        complex_vector recent(d_rx * memory); // [path, rx, subcarriers back]
        for (std::size_t index = 0; index < d_subcarriers.size(); ++index) {
            prediction guess =
                predictor.next(d_subcarriers[index].bin, d_variance[index] / tap_power);
            guess.variance *= tap_power;
            extend(beam, recent, index, guess);
            d_cost += beam[0].cost + d_rx * std::log(guess.variance);
            remember(updated, beam, recent, d_subcarriers[index].direction);
            recent.swap(updated);
            firsts.push_back(beams.size());
            beams.insert(beams.end(), beam.begin(), beam.end());
        }

        const int bins = d_format.block_len();
        alphabet_search_result result{complex_vector(d_rx * bins), d_noise};
        int chosen = 0;
        for (std::size_t index = d_subcarriers.size(); index-- > 0;) {
            const subcarrier_gains& subcarrier = d_subcarriers[index];
            const path& step = beams[firsts[index] + chosen];
            for (int antenna = 0; antenna < d_rx; ++antenna)
                result.response[antenna * bins + subcarrier.bin] =
                    step.gain * subcarrier.direction[antenna];
            chosen = step.parent;
        }
        return result;
    }

private:
    // On weak subcarriers wrong decisions hide part of the noise.
    float noise_of_strong_subcarriers() const
    {
        std::vector<float> residuals;
        for (const subcarrier_gains& subcarrier : d_subcarriers)
            if (!(std::norm(subcarrier.candidates[0].gain) < 0.7F * d_power))
                residuals.push_back(subcarrier.candidates[0].residual);
        if (residuals.empty())
            return d_power;
        const float fitted = d_blocks > 1 ? (d_blocks - 1.0F) / d_blocks : 1;
        return std::max(median(std::move(residuals)) / fitted, 1e-7F * d_power);
    }

    // Noise blurs the constellation until the gain's phase is a mere guess within one rotation.
    float gain_variance(const subcarrier_gains& subcarrier) const
    {
        const alphabet& points = *d_format.slot_alphabet(subcarrier.bin);
        const float power = std::norm(subcarrier.candidates[0].gain) + FLT_MIN;
        const auto spacing = static_cast<float>(squared_spacing(d_format, subcarrier.bin));
        const float blur =
            std::min(20.0F, static_cast<float>(pi * pi) * d_noise / (power * spacing));
        const float guess = 3.3F * power / std::pow(points.symmetry(), 2.0F) + d_noise / 4;
        return std::min(d_noise / d_blocks * std::exp(blur), guess);
    }

    std::vector<option> options_of(std::size_t index) const
    {
        const subcarrier_gains& subcarrier = d_subcarriers[index];
        const int symmetry = d_format.slot_alphabet(subcarrier.bin)->symmetry();
        // Rotating all subcarriers together changes nothing, so the first one fixes that rotation.
        const int rotations = index == 0 ? symmetry / d_format.symmetry() : symmetry;
        const gr_complex step = phasor(two_pi / symmetry);
        std::vector<option> options;
        options.reserve(subcarrier.candidates.size() * rotations);
        for (const subcarrier_gains::candidate& candidate : subcarrier.candidates) {
            const float excess = candidate.residual - subcarrier.candidates[0].residual;
            // The cap lets the neighbours overrule a subcarrier that a spur has spoilt.
            const float cost = std::min(excess * d_blocks / d_noise, 40.0F);
            gr_complex gain = candidate.gain;
            for (int rotation = 0; rotation < rotations; ++rotation, gain *= step)
                options.push_back({gain, cost});
        }
        return options;
    }

    void extend(std::vector<path>& beam,
                const complex_vector& recent,
                std::size_t index,
                const prediction& guess)
    {
        const std::vector<option>& options = d_options[index];
        const float precision = 1 / guess.variance;
        forecasts ahead;
        forecast(ahead, beam, recent.data(), guess, d_subcarriers[index].direction);

        // The last row of costs passes over the subcarrier, which the first must not.
        d_costs.resize((options.size() + 1) * beam_width);
        const float least =
            price(d_costs.data(), ahead, options, precision, index > 0 ? outlier : FLT_MAX);
        select_cheapest(d_cheapest, d_costs, least);
        beam.resize(d_cheapest.size());
        std::transform(d_cheapest.begin(), d_cheapest.end(), beam.begin(), [&](std::size_t entry) {
            const std::size_t choice = entry / beam_width;
            const int parent = static_cast<int>(entry % beam_width);
            return path{d_costs[entry], parent,
                        choice < options.size()
                            ? options[choice].gain
                            : gr_complex(ahead.real[parent], ahead.imag[parent])};
        });
    }

    void remember(complex_vector& updated,
                  const std::vector<path>& beam,
                  const complex_vector& recent,
                  const complex_vector& direction) const
    {
        updated.resize(beam.size() * d_rx * memory);
        for (std::size_t index = 0; index < beam.size(); ++index)
            for (int antenna = 0; antenna < d_rx; ++antenna) {
                gr_complex* row = &updated[(index * d_rx + antenna) * memory];
                row[0] = beam[index].gain * direction[antenna];
                std::memcpy(row + 1, &recent[(beam[index].parent * d_rx + antenna) * memory],
                            (memory - 1) * sizeof(gr_complex));
            }
    }

    const block_format& d_format;
    int d_blocks;
    int d_rx;
    std::vector<subcarrier_gains> d_subcarriers;

    float d_power = 0; // per subcarrier, over all antennas
    float d_noise;
    double d_cost = 0;
    std::vector<float> d_variance;
    std::vector<std::vector<option>> d_options;
    std::vector<float> d_costs; // [option, parent]
    std::vector<int> d_cheapest;
};

alphabet_search_result
search_plain(const block_format& format, const block_spectra& spectra, int order)
{
    beam_search search(format, spectra);
    alphabet_search_result best = search.run(flat_prior(spectra.bins, 0, order));
    double best_cost = search.cost();
    // A channel of few taps can be followed across a wider null.
    band_profile profile_of(format);
    const auto try_prior = [&](const delay_prior& prior) {
        alphabet_search_result next = search.run(prior);
        if (search.cost() < best_cost) {
            best_cost = search.cost();
            best = std::move(next);
        }
    };
    // A prior that spans a quarter of the block lets parts of the band settle that far apart in
    // delay.
    try_prior(strong_delays(main_cluster(profile_of(best.response), order), 0.2F));
    try_prior(strong_delays(profile_of(best.response), 0.03F));
    return best;
}

} // namespace

// Subcarriers that may hold pilots fit no gain, so the taps of the others stand in for them.
alphabet_search_result
search_alphabet(const block_format& format, const block_spectra& spectra, int order)
{
    block_format::settings plain = format.as_settings();
    const std::vector<int> skipped = std::exchange(plain.scattered_pilots, {});
    if (skipped.empty() || 4 * skipped.size() > 3 * format.data_slots().size() ||
        !plain.real_positions.empty())
        return search_plain(format, spectra, order);
    plain.occupied_carriers.clear();
    const std::vector<int>& occupied = format.as_settings().occupied_carriers;
    std::set_difference(occupied.begin(), occupied.end(), skipped.begin(), skipped.end(),
                        std::back_inserter(plain.occupied_carriers));
    const block_format searched(std::move(plain));
    alphabet_search_result found = search_plain(searched, spectra, order);

    bin_sums sums(spectra.streams, spectra.bins);
    sums.cross = found.response;
    add_power(sums.received.data(), sums.cross.data(), sums.cross.size());
    for (const int bin : searched.active_bins())
        sums.sent[bin] = 1;
    channel_state channel{found.response,
                          std::vector<float>(spectra.streams, found.noise / spectra.blocks)};
    short_channel taps;
    tap_model(format).fit(channel, taps, sums);
    found.response = std::move(channel.response);
    return found;
}

} // namespace gr::blindchan
