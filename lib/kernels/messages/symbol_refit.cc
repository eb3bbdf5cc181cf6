// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/symbol_refit.h"

#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan::messages {
namespace {

// Minus the logarithm of the prior that two neighbours differ: about one pair in 150.
constexpr float change_cost = 5;

/*! The likeliest rotation of each position, by Viterbi's algorithm along the band. */
std::vector<int> likeliest_rotations(const complex_vector& correlations, int symmetry)
{
    const std::size_t positions = correlations.size();
    std::vector<float> scores(symmetry);
    std::vector<int> before(positions * symmetry);
    const auto best = [&scores] {
        return static_cast<int>(std::max_element(scores.begin(), scores.end()) - scores.begin());
    };
    for (std::size_t position = 0; position < positions; ++position) {
        const int leader = best();
        const float changed = scores[leader] - change_cost;
        for (int rotation = 0; rotation < symmetry; ++rotation) {
            before[position * symmetry + rotation] = scores[rotation] < changed ? leader : rotation;
            const gr_complex aligned =
                correlations[position] * phasor(-two_pi * rotation / symmetry);
            scores[rotation] = std::max(scores[rotation], changed) + 2 * aligned.real();
        }
    }
    std::vector<int> rotations(positions);
    int rotation = best();
    for (std::size_t position = positions; position-- > 0;) {
        rotations[position] = rotation;
        rotation = before[position * symmetry + rotation];
    }
    return rotations;
}

} // namespace

bool undo_block_rotations(const block_format& format,
                          const std::vector<gr_complex>& known,
                          soft_symbols& burst)
{
    const std::size_t positions = format.data_len();
    const int symmetry = format.constellation().symmetry();
    complex_vector correlations(known.size() / positions);
    for (std::size_t i = 0; i < known.size(); ++i)
        correlations[i / positions] += burst.weights[i] * burst.values[i] * std::conj(known[i]);
    // A hypothesis counts the first block's steps, then those per block, as two digits.
    const auto factor = [symmetry](int hypothesis, std::size_t block) {
        const std::size_t steps = hypothesis % symmetry + hypothesis / symmetry * block;
        return phasor(-two_pi * static_cast<double>(steps % symmetry) / symmetry);
    };
    std::vector<float> scores(static_cast<std::size_t>(symmetry) * symmetry);
    for (int hypothesis = 0; hypothesis < symmetry * symmetry; ++hypothesis)
        for (std::size_t block = 0; block < correlations.size(); ++block)
            scores[hypothesis] += std::real(correlations[block] * factor(hypothesis, block));
    const int best =
        static_cast<int>(std::max_element(scores.begin(), scores.end()) - scores.begin());
    for (std::size_t block = 0; block < burst.values.size() / positions; ++block) {
        gr_complex* values = &burst.values[block * positions];
        scale(values, values, factor(best, block), positions);
    }
    return best != 0;
}

bool undo_partial_rotations(const block_format& format,
                            const std::vector<gr_complex>& known,
                            soft_symbols& burst)
{
    const std::size_t positions = format.data_len();
    const int symmetry = format.constellation().symmetry();
    if (!format.is_ofdm())
        return false;
    complex_vector correlations(positions);
    for (std::size_t i = 0; i < known.size(); ++i)
        correlations[i % positions] += burst.weights[i] * burst.values[i] * std::conj(known[i]);
    const std::vector<int> rotations = likeliest_rotations(correlations, symmetry);
    complex_vector factors;
    for (const int rotation : rotations)
        factors.push_back(phasor(-two_pi * rotation / symmetry));
    for (std::size_t first = 0; first < burst.values.size(); first += positions)
        multiply(&burst.values[first], &burst.values[first], factors.data(), positions);
    return std::any_of(rotations.begin(), rotations.end(), [](int steps) { return steps != 0; });
}

double mer_db(const std::vector<gr_complex>& sent, const soft_symbols& burst)
{
    float signal = 0;
    float error = 0;
    for (std::size_t i = 0; i < sent.size(); ++i) {
        const float weight = burst.weights[i];
        signal += weight > 0 ? std::norm(sent[i]) : 0;
        error += weight > 0 ? std::norm(burst.values[i] * (weight / (1 + weight)) - sent[i]) : 0;
    }
    return 10 * std::log10(signal / std::max(error, 1e-12F * signal));
}

} // namespace gr::blindchan::messages
