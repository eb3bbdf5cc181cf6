// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/subcarrier_predictor.h"

#include "kernels/core/delay_profile.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

// The share of a real channel's power that no short filter explains.
constexpr double model_error = 3e-4;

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

// Givens rotations fold the first column into the others, which move up by one place.
void subcarrier_predictor::drop_oldest()
{
    row rest = d_columns[0];
    for (int column = 1; column < d_count; ++column) {
        const row& old = d_columns[column];
        row& moved = d_columns[column - 1];
        const double length = std::sqrt(std::norm(old[column].real()) + std::norm(rest[column]));
        const double inverse = 1 / length;
        const double cosine = old[column].real() * inverse;
        const std::complex<double> sine = rest[column] * inverse;
        moved[column - 1] = length;
        for (int below = column + 1; below < d_count; ++below) {
            moved[below - 1] = cosine * old[below] + std::conj(sine) * rest[below];
            rest[below] = cosine * rest[below] - sine * old[below];
        }
        d_inverse_diagonal[column - 1] = inverse;
        d_bins[column - 1] = d_bins[column];
    }
    --d_count;
}

subcarrier_predictor::prediction subcarrier_predictor::next(int bin, double variance)
{
    if (d_count > memory)
        drop_oldest();
    const int bins = static_cast<int>(d_correlation.size());
    row solved;
    for (int place = 0; place < d_count; ++place) {
        const int distance = d_bins[place] - bin;
        solved[place] = d_correlation[distance < 0 ? distance + bins : distance];
    }
    double left = 1 + model_error + variance;
    for (int column = 0; column < d_count; ++column) {
        const std::complex<double> value = solved[column] *= d_inverse_diagonal[column];
        for (int below = column + 1; below < d_count; ++below)
            solved[below] -= d_columns[column][below] * value;
        d_columns[column][d_count] = std::conj(value);
        left -= std::norm(value);
    }
    left = left > model_error ? left : model_error;

    prediction guess;
    guess.variance = static_cast<float>(left);
    for (int column = d_count; column-- > 0;) {
        std::complex<double> value = solved[column];
        for (int below = column + 1; below < d_count; ++below)
            value -= std::conj(d_columns[column][below]) * solved[below];
        solved[column] = value * d_inverse_diagonal[column];
        guess.weights[d_count - 1 - column] = gr_complex(solved[column]);
    }
    d_columns[d_count][d_count] = std::sqrt(left);
    d_inverse_diagonal[d_count] = 1 / std::sqrt(left);
    d_bins[d_count++] = bin;
    return guess;
}

} // namespace gr::blindchan
