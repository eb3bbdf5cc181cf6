// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/fourth_order.h"

#include "kernels/core/delay_profile.h"
#include "kernels/core/quantile.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace gr::blindchan {
namespace {

// With so few blocks, a bin's power scatters by a quarter or more: more than it differs from its
// neighbours'.
constexpr int few_blocks = 16;
// Of |z|^2 at unit power, halfway from PSK's to that of the noise-like input.
constexpr float power_variance = 0.5F;

struct slot_moments {
    std::vector<float> power;  // E |z|^2
    complex_vector square;     // E z^2
    std::vector<float> weight; // keeps a strong slot from outvoting the rest
};

// The share of a measured deviation that counts, by how far its power stands out from chance's.
float credit(float deviation, float chance)
{
    return deviation > chance ? 1 - chance / deviation : 0;
}

// Most slots have one power and no square, which few blocks hide. Three and two sigma show those
// that differ. The powers keep their sum, on which the steps' convergence depends.
void shrink(slot_moments& moments, int blocks)
{
    const float usual = median(moments.power);
    const float share = 1.0F / static_cast<float>(blocks);
    std::vector<float> credits;
    float sum = 0;
    float count = FLT_MIN;
    for (const float power : moments.power) {
        credits.push_back(
            credit(std::norm(power - usual), 9 * power_variance * power * usual * share));
        sum += (1 - credits.back()) * power;
        count += 1 - credits.back();
    }
    for (std::size_t slot = 0; slot < credits.size(); ++slot) {
        float& power = moments.power[slot];
        moments.square[slot] *= credit(std::norm(moments.square[slot]),
                                       4 * (1 + power_variance) * power * power * share);
        power = sum / count + (power - sum / count) * credits[slot];
        moments.weight.push_back(1 / std::norm(std::max(power, 1.0F)));
        power *= 1 + share; // damps the steps, which are noisy on few blocks
    }
}

void smooth_circularly(float* values, int count)
{
    const std::vector<float> rough(values, values + count);
    for (int i = 0; i < count; ++i)
        values[i] = (rough[(i + count - 1) % count] + 2 * rough[i] + rough[(i + 1) % count]) / 4;
}

// Correlating the input with this gives its fourth-order cross-cumulant with the output.
BLINDCHAN_DISPATCH void cumulant_kernel(gr_complex* symbols, const slot_moments& moments)
{
    float* z = as_floats(symbols);
    const float* square = as_floats(moments.square.data());
    const float* power = moments.power.data();
    const float* weight = moments.weight.data();
    const std::size_t count = moments.power.size();
#pragma omp simd
    for (std::size_t n = 0; n < count; ++n) {
        const float x = z[2 * n];
        const float y = z[2 * n + 1];
        const float excess = 2 * power[n] - x * x - y * y;
        z[2 * n] = weight[n] * (excess * x + square[2 * n] * x + square[2 * n + 1] * y);
        z[2 * n + 1] = weight[n] * (excess * y + square[2 * n + 1] * x - square[2 * n] * y);
    }
}

class iteration {
public:
    iteration(const block_spectra& spectra, int taps)
        : d_spectra(spectra),
          d_bins(spectra.bins),
          d_taps(taps),
          d_dft(d_bins),
          d_power(spectra.streams * d_bins),
          d_total(d_bins),
          d_scratch(d_bins),
          d_symbols(spectra.blocks, 1, d_bins)
    {
        for (int block = 0; block < spectra.blocks; ++block)
            add_power(d_power.data(), spectra.at(block), d_power.size());
        for (std::size_t first = 0; first < d_power.size() && spectra.blocks <= few_blocks;
             first += d_bins)
            smooth_circularly(&d_power[first], d_bins);
        const float mean = std::accumulate(d_power.begin(), d_power.end(), FLT_MIN) / d_bins;
        d_unit = 1 / std::sqrt(mean);
        for (std::size_t i = 0; i < d_power.size(); ++i) {
            d_power[i] /= mean;
            d_total[i % d_bins] += d_power[i];
        }
    }

    // The strongest stream alone, with its spectrum made nearly flat.
    complex_vector whitening_weights() const
    {
        const auto power_of = [this](int stream) {
            const auto first = d_power.begin() + stream * d_bins;
            return std::accumulate(first, first + d_bins, 0.0F);
        };
        int strongest = 0;
        for (int stream = 1; stream < d_spectra.streams; ++stream)
            strongest = power_of(stream) > power_of(strongest) ? stream : strongest;
        complex_vector weights(d_power.size());
        for (int i = strongest * d_bins; i < (strongest + 1) * d_bins; ++i)
            weights[i] = d_unit / std::sqrt(d_power[i] + 0.03F);
        return weights;
    }

    // A bin's covariance is of rank one plus noise, so its trace stands in for its inverse.
    complex_vector wiener_weights(const complex_vector& response) const
    {
        complex_vector weights(response.size());
        for (std::size_t i = 0; i < weights.size(); ++i)
            weights[i] = std::conj(response[i]) * (d_unit / (d_total[i % d_bins] + 1e-3F));
        return weights;
    }

    // Equalizes all blocks, and scales the weights to give unit power.
    slot_moments equalize(complex_vector& weights)
    {
        slot_moments moments{std::vector<float>(d_bins), complex_vector(d_bins), {}};
        for (int block = 0; block < d_spectra.blocks; ++block) {
            multiply(d_scratch.data(), d_spectra.at(block), weights.data(), d_bins);
            for (int stream = 1; stream < d_spectra.streams; ++stream)
                add_product(d_scratch.data(), d_spectra.at(block, stream),
                            &weights[stream * d_bins], d_bins);
            gr_complex* symbols = d_symbols.at(block);
            d_dft.inverse(symbols, d_scratch.data());
            add_power(moments.power.data(), symbols, d_bins);
            add_product(moments.square.data(), symbols, symbols, d_bins);
        }
        const float mean = std::accumulate(moments.power.begin(), moments.power.end(), 1e-20F) /
                           static_cast<float>(d_bins);
        const float gain = std::sqrt(d_spectra.blocks / mean);
        scale(weights.data(), weights.data(), gain, weights.size());
        scale(d_symbols.at(0), d_symbols.at(0), gain, d_symbols.values.size());
        for (int slot = 0; slot < d_bins; ++slot) {
            moments.power[slot] /= mean;
            moments.square[slot] /= mean;
        }
        shrink(moments, d_spectra.blocks);
        return moments;
    }

    complex_vector next_response(const slot_moments& moments)
    {
        complex_vector response(d_power.size());
        for (int block = 0; block < d_spectra.blocks; ++block) {
            cumulant_kernel(d_symbols.at(block), moments);
            d_dft.forward(d_scratch.data(), d_symbols.at(block));
            for (int stream = 0; stream < d_spectra.streams; ++stream)
                add_conjugate_product(&response[stream * d_bins], d_spectra.at(block, stream),
                                      d_scratch.data(), d_bins);
        }
        scale(response.data(), response.data(), d_unit, response.size());
        keep_strongest_taps(response);
        return response;
    }

    complex_vector take_symbols() { return std::move(d_symbols.values); }

private:
    void keep_strongest_taps(complex_vector& response)
    {
        const int first = strongest_span(delay_profile(response, d_dft), d_taps);
        for (std::size_t start = 0; start < response.size(); start += d_bins) {
            d_dft.inverse(d_scratch.data(), &response[start]);
            for (int delay = d_taps; delay < d_bins; ++delay)
                d_scratch[(first + delay) % d_bins] = 0;
            d_dft.forward(&response[start], d_scratch.data());
        }
    }

    const block_spectra& d_spectra;
    int d_bins;
    int d_taps;
    dft d_dft;
    float d_unit;               // brings the input to a level whose fourth power fits a float
    std::vector<float> d_power; // [stream, bin]
    std::vector<float> d_total; // [bin], with a mean of one
    complex_vector d_scratch;
    block_spectra d_symbols;
};

void normalize(complex_vector& values)
{
    const float norm = std::sqrt(energy(values.data(), values.size()) + FLT_MIN);
    scale(values.data(), values.data(), 1 / norm, values.size());
}

} // namespace

fourth_order_result fourth_order_equalize(const block_spectra& spectra,
                                          int taps,
                                          int steps,
                                          const complex_vector& start)
{
    iteration solver(spectra, taps);
    fourth_order_result result{start, {}, {}};
    result.response.resize(spectra.streams * spectra.bins);
    normalize(result.response);
    result.weights =
        start.empty() ? solver.whitening_weights() : solver.wiener_weights(result.response);
    slot_moments moments = solver.equalize(result.weights);
    for (int step = 0; step < steps; ++step) {
        complex_vector next = solver.next_response(moments);
        normalize(next);
        const float likeness =
            std::norm(correlate(next.data(), result.response.data(), next.size()));
        result.response = std::move(next);
        result.weights = solver.wiener_weights(result.response);
        moments = solver.equalize(result.weights);
        if (likeness > 0.9998F)
            break;
    }
    result.symbols = solver.take_symbols();
    return result;
}

} // namespace gr::blindchan
