// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/subcarrier_predictor.h"

#include "kernels/core/delay_profile.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

// The share of a real channel's power that no short filter explains.
constexpr double model_error = 3e-4;

using column = subcarrier_predictor::column;
using matrix = std::array<column, subcarrier_predictor::slots>;

[[gnu::always_inline]] inline void
add_multiple(column& sum, const column& x, double real, double imag)
{
#pragma omp simd
    for (int i = 0; i < static_cast<int>(x.real.size()); ++i) {
        sum.real[i] = sum.real[i] + x.real[i] * real - x.imag[i] * imag;
        sum.imag[i] = sum.imag[i] + x.imag[i] * real + x.real[i] * imag;
    }
}

BLINDCHAN_DISPATCH void subtract_product(column& sum, const matrix& a, const column& x)
{
    for (std::size_t slot = 0; slot < a.size(); ++slot)
        add_multiple(sum, a[slot], -x.real[slot], -x.imag[slot]);
}

BLINDCHAN_DISPATCH void add_outer_product(matrix& sum, const column& x, double weight)
{
    for (std::size_t slot = 0; slot < sum.size(); ++slot)
        add_multiple(sum[slot], x, weight * x.real[slot], -weight * x.imag[slot]);
}

} // namespace

delay_prior flat_prior(int bins, int first, int last)
{
    delay_prior prior(bins);
    for (int delay = first - 6; delay <= last + 6; ++delay)
        prior[wrapped(delay, bins)] += std::pow(0.3F, std::max({first - delay, delay - last, 0}));
    return prior;
}

subcarrier_predictor::subcarrier_predictor(const delay_prior& prior) : d_correlation(prior.size())
{
    const complex_vector powers(prior.begin(), prior.end());
    dft(static_cast<int>(prior.size())).forward(d_correlation.data(), powers.data());
    scale(d_correlation.data(), d_correlation.data(), 1 / d_correlation[0].real(), prior.size());
}

subcarrier_predictor::prediction subcarrier_predictor::next(int bin, double variance)
{
    const int bins = static_cast<int>(d_correlation.size());
    const int known = std::min(d_count, memory);
    const int newest = d_count++ % slots;
    const auto slot_of = [newest](int back) { return newest - back + (back > newest ? slots : 0); };
    d_bins[newest] = bin;
    column shared;
    for (int back = 1; back <= known; ++back) {
        const int slot = slot_of(back);
        const int distance = d_bins[slot] - bin;
        const gr_complex correlation = d_correlation[distance < 0 ? distance + bins : distance];
        shared.real[slot] = correlation.real();
        shared.imag[slot] = correlation.imag();
    }

    column error_filter;
    subtract_product(error_filter, d_inverse, shared);
    error_filter.real[newest] = 1;
    prediction guess;
    double left = 1 + model_error + std::min(1e12, variance);
    for (int back = 1; back <= known; ++back) {
        const int slot = slot_of(back);
        const double real = error_filter.real[slot];
        const double imag = error_filter.imag[slot];
        left += shared.real[slot] * real + shared.imag[slot] * imag;
        guess.weights[back - 1] = {static_cast<float>(-real), static_cast<float>(-imag)};
    }
    left = left > model_error ? left : model_error;
    guess.variance = static_cast<float>(left);
    add_outer_product(d_inverse, error_filter, 1 / left);

    if (known == memory) {
        // The Schur complement is the inverse without the oldest subcarrier.
        const int oldest = slot_of(memory);
        const column leaving = d_inverse[oldest];
        add_outer_product(d_inverse, leaving, -1 / leaving.real[oldest]);
        d_inverse[oldest] = {};
        for (column& each : d_inverse)
            each.real[oldest] = each.imag[oldest] = 0;
    }
    return guess;
}

} // namespace gr::blindchan
