// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/decision/alphabet_search.h"

#include "kernels/core/linear_algebra.h"
#include "kernels/decision/band_profile.h"
#include "kernels/decision/carrier_gains.h"

#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace gr::blindchan {
namespace {

// Carriers that predict the next one. A fixed number keeps the cost per carrier fixed.
constexpr int memory = 16;
constexpr std::size_t beam_width = 32;
// In nats behind the best path. On strong carriers it leaves only a few in the beam.
constexpr float hopeless = 40;
// The price of passing over a carrier that fits no smooth channel, as a pilot at another level.
constexpr float outlier = 16;
// The share of a real channel's power that no short filter explains.
constexpr float model_error = 3e-4F;

struct option {
    gr_complex gain;
    float cost; // negative log likelihood on its own carrier
};

struct path {
    float cost;
    int parent;
    gr_complex gain;
};

// The best linear guess at a carrier's response from the carriers before it.
struct prediction {
    std::array<gr_complex, memory> weights{}; // conjugated, the nearest carrier first
    float variance = 0;
};

// Priors are the power at each cyclic delay, at any scale.
using delay_prior = std::vector<float>;

// Timing errors and delays between samples put some power outside, falling off on both sides.
delay_prior flat_prior(int bins, int order)
{
    delay_prior prior(bins);
    for (int delay = -6; delay <= order + 6; ++delay)
        prior[wrapped(delay, bins)] += std::pow(0.3F, std::max({-delay, delay - order, 0}));
    return prior;
}

// A prior that spans a quarter of the block lets parts of the band settle that far apart in delay.
delay_prior main_cluster(const delay_prior& profile, int order)
{
    const int bins = static_cast<int>(profile.size());
    const int span = std::min(order / 2 + 3, bins);
    const int first = strongest_span(profile, span);
    delay_prior cluster(bins);
    for (int delay = first; delay < first + span; ++delay)
        cluster[delay % bins] = profile[delay % bins];
    return cluster;
}

class beam_search {
public:
    beam_search(const block_format& format, const block_spectra& spectra)
        : d_format(format),
          d_blocks(spectra.blocks),
          d_rx(spectra.streams),
          d_carriers(find_carrier_gains(format, spectra))
    {
        for (const carrier_gains& carrier : d_carriers)
            d_power += std::norm(carrier.candidates[0].gain) / d_carriers.size();
        d_noise = noise_of_strong_carriers();
        for (const carrier_gains& carrier : d_carriers)
            d_variance.push_back(gain_variance(carrier));
        // Wrong decisions make a weak carrier look stronger than its power allows.
        for (carrier_gains& carrier : d_carriers) {
            const float seen = std::norm(carrier.candidates[0].gain) + FLT_MIN;
            const float power = std::max(0.0F, seen + carrier.candidates[0].residual - d_noise);
            for (carrier_gains::candidate& candidate : carrier.candidates)
                candidate.gain *= std::sqrt(std::min(1.0F, power / seen));
        }
    }

    /*! The negative log likelihood of the last run, its prior included. */
    double cost() const { return d_cost; }

    alphabet_search_result run(const delay_prior& prior)
    {
        d_correlation = carrier_correlation(prior);
        d_cost = 0;
        std::vector<std::vector<path>> beams;
        std::vector<path> beam = {{0, 0, 0}};
        complex_vector recent(d_rx * memory); // [path, rx, carriers back]
        for (std::size_t index = 0; index < d_carriers.size(); ++index) {
            const prediction guess = predict(static_cast<int>(index));
            beam = extend(beam, recent, index, guess);
            d_cost += beam[0].cost + d_rx * std::log(guess.variance);
            recent = remember(beam, recent, d_carriers[index].direction);
            beams.push_back(beam);
        }

        const int bins = d_format.block_len();
        alphabet_search_result result{complex_vector(d_rx * bins), d_noise};
        int chosen = 0;
        for (std::size_t index = d_carriers.size(); index-- > 0;) {
            const carrier_gains& carrier = d_carriers[index];
            const path& step = beams[index][chosen];
            for (int antenna = 0; antenna < d_rx; ++antenna)
                result.response[antenna * bins + carrier.bin] =
                    step.gain * carrier.direction[antenna];
            chosen = step.parent;
        }
        return result;
    }

private:
    // On weak carriers wrong decisions hide part of the noise.
    float noise_of_strong_carriers() const
    {
        std::vector<float> residuals;
        for (const carrier_gains& carrier : d_carriers)
            if (!(std::norm(carrier.candidates[0].gain) < 0.7F * d_power))
                residuals.push_back(carrier.candidates[0].residual);
        if (residuals.empty())
            return d_power;
        const auto middle = residuals.begin() + static_cast<long>(residuals.size() / 2);
        std::nth_element(residuals.begin(), middle, residuals.end());
        const float fitted = d_blocks > 1 ? (d_blocks - 1.0F) / d_blocks : 1;
        return std::max(*middle / fitted, 1e-7F * d_power);
    }

    // Noise blurs the constellation until the gain's phase is a mere guess within one turn.
    float gain_variance(const carrier_gains& carrier) const
    {
        const alphabet& points = *d_format.slot_alphabet(carrier.bin);
        const float power = std::norm(carrier.candidates[0].gain) + FLT_MIN;
        const float spacing = points.min_distance() * points.min_distance();
        const float blur =
            std::min(20.0F, static_cast<float>(pi * pi) * d_noise / (power * spacing));
        const float guess = 3.3F * power / std::pow(points.symmetry(), 2.0F) + d_noise / 4;
        return std::min(d_noise / d_blocks * std::exp(blur), guess);
    }

    std::vector<option> options_of(std::size_t index) const
    {
        const carrier_gains& carrier = d_carriers[index];
        const int symmetry = d_format.slot_alphabet(carrier.bin)->symmetry();
        // Turning all carriers together changes nothing, so the first one fixes that turn.
        const int turns = index == 0 ? symmetry / d_format.symmetry() : symmetry;
        std::vector<option> options;
        for (const carrier_gains::candidate& candidate : carrier.candidates) {
            const float excess = candidate.residual - carrier.candidates[0].residual;
            // The cap lets the neighbours overrule a carrier that a spur has spoilt.
            const float cost = std::min(excess * d_blocks / d_noise, 40.0F);
            for (int turn = 0; turn < turns; ++turn)
                options.push_back({candidate.gain * phasor(two_pi * turn / symmetry), cost});
        }
        return options;
    }

    prediction predict(int index) const
    {
        const int known = std::min(index, memory);
        const double tap_power = d_power / d_rx + FLT_MIN;
        complex_matrix covariance(known + 1, known + 1); // the predicted carrier comes first
        for (int row = 0; row <= known; ++row) {
            for (int column = 0; column <= known; ++column)
                covariance(row, column) = d_correlation[wrapped(d_carriers[index - row].bin -
                                                                    d_carriers[index - column].bin,
                                                                d_format.block_len())];
            covariance(row, row) += model_error + d_variance[index - row] / tap_power;
        }
        // The first column of the inverse holds the prediction error filter.
        complex_matrix filter = complex_matrix::Identity(known + 1, 1);
        solve_cholesky(loaded_cholesky(covariance, 0), filter);
        prediction result;
        result.variance = static_cast<float>(tap_power / filter(0).real());
        for (int back = 0; back < known; ++back)
            result.weights[back] = gr_complex(-filter(back + 1) / filter(0));
        return result;
    }

    std::vector<path> extend(const std::vector<path>& beam,
                             const complex_vector& recent,
                             std::size_t index,
                             const prediction& guess) const
    {
        const std::vector<option> options = options_of(index);
        const complex_vector& direction = d_carriers[index].direction;
        std::vector<path> longer;
        longer.reserve(beam.size() * options.size());
        float bar = FLT_MAX;
        for (std::size_t parent = 0; parent < beam.size(); ++parent) {
            gr_complex along = 0;
            float expected_power = 0;
            for (int antenna = 0; antenna < d_rx; ++antenna) {
                const gr_complex expected = correlate(&recent[(parent * d_rx + antenna) * memory],
                                                      guess.weights.data(), memory);
                along += expected * std::conj(direction[antenna]);
                expected_power += std::norm(expected);
            }
            for (const option& choice : options) {
                const float miss =
                    std::norm(choice.gain - along) + expected_power - std::norm(along);
                const float cost =
                    beam[parent].cost - beam[0].cost + choice.cost + miss / guess.variance;
                if (cost < bar || longer.empty())
                    longer.push_back({std::isfinite(cost) ? cost : FLT_MAX,
                                      static_cast<int>(parent), choice.gain});
                bar = std::min(bar, cost + hopeless);
            }
            const float passed = beam[parent].cost - beam[0].cost + outlier +
                                 (expected_power - std::norm(along)) / guess.variance;
            if (index > 0 && passed < bar)
                longer.push_back({passed, static_cast<int>(parent), along});
        }
        longer.erase(std::remove_if(longer.begin(), longer.end(),
                                    [bar](const path& each) { return each.cost > bar; }),
                     longer.end());
        const auto kept = longer.begin() + static_cast<long>(std::min(beam_width, longer.size()));
        const auto cheaper = [](const path& a, const path& b) { return a.cost < b.cost; };
        std::nth_element(longer.begin(), kept - 1, longer.end(), cheaper);
        std::iter_swap(longer.begin(), std::min_element(longer.begin(), kept, cheaper));
        return {longer.begin(), kept};
    }

    complex_vector remember(const std::vector<path>& beam,
                            const complex_vector& recent,
                            const complex_vector& direction) const
    {
        complex_vector updated(beam.size() * d_rx * memory);
        for (std::size_t index = 0; index < beam.size(); ++index)
            for (int antenna = 0; antenna < d_rx; ++antenna) {
                gr_complex* row = &updated[(index * d_rx + antenna) * memory];
                row[0] = beam[index].gain * direction[antenna];
                std::copy_n(&recent[(beam[index].parent * d_rx + antenna) * memory], memory - 1,
                            row + 1);
            }
        return updated;
    }

    const block_format& d_format;
    int d_blocks;
    int d_rx;
    std::vector<carrier_gains> d_carriers;
    complex_vector d_correlation;
    float d_power = 0; // per carrier, over all antennas
    float d_noise;
    double d_cost = 0;
    std::vector<float> d_variance;
};

} // namespace

alphabet_search_result
search_alphabet(const block_format& format, const block_spectra& spectra, int order)
{
    beam_search search(format, spectra);
    alphabet_search_result best = search.run(flat_prior(spectra.bins, order));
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
    try_prior(strong_delays(main_cluster(profile_of(best.response), order), 0.2F));
    try_prior(strong_delays(profile_of(best.response), 0.03F));
    return best;
}

} // namespace gr::blindchan
