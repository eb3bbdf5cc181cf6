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
constexpr std::size_t beam_width = 96;
// The share of a real channel's power that no short filter explains.
constexpr float model_error = 1e-3F;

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

struct delay_span {
    int first;
    int last;
};

// The correlation of the response between carriers, by their distance.
complex_vector carrier_correlation(int bins, delay_span span)
{
    complex_vector profile(bins);
    float total = 0;
    // Timing errors and delays between samples put some power outside, falling off on both sides.
    for (int delay = span.first - 6; delay <= span.last + 6; ++delay) {
        const float power = std::pow(0.2F, std::max({span.first - delay, delay - span.last, 0}));
        profile[wrapped(delay, bins)] += power;
        total += power;
    }
    complex_vector correlation(bins);
    dft(bins).forward(correlation.data(), profile.data());
    scale(correlation.data(), correlation.data(), 1 / total, bins);
    return correlation;
}

// The delays that hold nearly all of a profile's power.
delay_span bulk_of(const std::vector<float>& profile, int order)
{
    const int bins = static_cast<int>(profile.size());
    const int length = std::min(order + 3, bins);
    delay_span span{strongest_span(profile, length), 0};
    span.last = span.first + length - 1;
    float spare = 0.02F * std::accumulate(profile.begin(), profile.end(), 0.0F);
    while (span.first < span.last) {
        const float early = profile[span.first % bins];
        const float late = profile[span.last % bins];
        if (!((spare -= std::min(early, late)) > 0))
            break;
        early < late ? ++span.first : --span.last;
    }
    return span;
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
    }

    /*! The negative log likelihood of the last run, its prior included. */
    double cost() const { return d_cost; }

    alphabet_search_result run(delay_span prior)
    {
        d_correlation = carrier_correlation(d_format.block_len(), prior);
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

    std::vector<path>
    extend(const std::vector<path>& beam, const complex_vector& recent, std::size_t index, const prediction& guess) const
    {
        const std::vector<option> options = options_of(index);
        const complex_vector& direction = d_carriers[index].direction;
        std::vector<path> longer;
        longer.reserve(beam.size() * options.size());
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
                longer.push_back(
                    {std::isfinite(cost) ? cost : FLT_MAX, static_cast<int>(parent), choice.gain});
            }
        }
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
    const alphabet_search_result wide = search.run({0, order});
    const double wide_cost = search.cost();
    // A channel shorter than the order can be followed across a wider null.
    const alphabet_search_result narrow = search.run(bulk_of(band_profile(format)(wide.response), order));
    return search.cost() < wide_cost ? narrow : wide;
}

} // namespace gr::blindchan
