// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/rotation_fit.h"

#include <algorithm>
#include <numeric>

namespace gr::blindchan::sync {
namespace {

using products = std::vector<std::complex<double>>;

// What is left of the rotation between blocks `lag` apart, for each column.
products lag_products(const complex_vector& values,
                      const std::vector<double>& places,
                      int lag,
                      const rotation& known)
{
    const std::size_t columns = places.size();
    complex_vector sums(columns);
    for (std::size_t late = lag * columns; late < values.size(); late += columns)
        add_conjugate_product(sums.data(), &values[late], &values[late - lag * columns], columns);
    products left(columns);
    for (std::size_t j = 0; j < columns; ++j)
        left[j] = sums[j] * phasor(-two_pi * lag * (known.rate + known.slope * places[j]));
    return left;
}

// Least squares on small angles, whose sum is already real.
void fit_slope(rotation& fit, const products& left, const std::vector<double>& places, int lag)
{
    double weight = 0;
    double centre = 0;
    for (std::size_t j = 0; j < left.size(); ++j) {
        weight += left[j].real();
        centre += left[j].real() * places[j];
    }
    centre /= weight;
    double inertia = 0;
    double moment = 0;
    for (std::size_t j = 0; j < left.size(); ++j) {
        inertia += std::pow(places[j] - centre, 2) * left[j].real();
        moment += (places[j] - centre) * left[j].imag();
    }
    const bool has_slope = inertia > 1e-4 * weight;
    const double slope = has_slope ? moment / inertia : 0;
    double errors = 0;
    double levered_errors = 0;
    for (std::size_t j = 0; j < left.size(); ++j) {
        const double error = left[j].imag() - slope * (places[j] - centre) * left[j].real();
        errors += error * error;
        levered_errors += std::pow(error * (places[j] - centre), 2);
    }
    if (left.size() < 4)
        return;
    const double per_radian = 1 / (two_pi * lag);
    const double few = 1 + 8.0 / static_cast<double>(left.size());
    fit.rate_variance = few * errors * std::pow(per_radian / weight, 2);
    if (!has_slope)
        return;
    fit.slope += slope * per_radian;
    fit.rate -= slope * per_radian * centre;
    fit.slope_variance = few * levered_errors * std::pow(per_radian / inertia, 2);
}

BLINDCHAN_DISPATCH void normalize(float* values, std::size_t count)
{
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
        const float real = values[2 * i];
        const float imag = values[2 * i + 1];
        const float gain = 1 / std::sqrt(real * real + imag * imag + 1e-30F);
        values[2 * i] = gain * real;
        values[2 * i + 1] = gain * imag;
    }
}

} // namespace

rotation fit_rotation(const complex_vector& values,
                      const std::vector<double>& places,
                      double expected,
                      int max_lag)
{
    const int blocks = static_cast<int>(values.size() / places.size());
    max_lag = std::min(max_lag, 2 * blocks / 3);
    rotation fit;
    fit.rate = expected;
    double first_coherence = 0;
    for (int lag = 1; lag <= max_lag; lag = lag < max_lag ? std::min(3 * lag, max_lag) : lag + 1) {
        products left = lag_products(values, places, lag, fit);
        const std::complex<double> sum =
            std::accumulate(left.begin(), left.end(), std::complex<double>());
        const double terms = static_cast<double>(places.size()) * (blocks - lag);
        if (lag == 1) {
            fit.significance = std::norm(sum) / terms;
            first_coherence = std::abs(sum) / terms;
        }
        if (std::norm(sum) / terms < rotation::min_significance ||
            std::abs(sum) / terms < first_coherence / 2)
            break;
        fit.rate += std::arg(sum) / (two_pi * lag);
        for (std::complex<double>& product : left)
            product *= std::conj(sum) / std::abs(sum);
        fit_slope(fit, left, places, lag);
    }
    return fit;
}

void raise_angles(complex_vector& values, int power)
{
    normalize(as_floats(values.data()), values.size());
    for (; power % 2 == 0; power /= 2)
        multiply(values.data(), values.data(), values.data(), values.size());
    if (power == 1)
        return;
    const complex_vector base = values;
    for (; power > 1; --power)
        multiply(values.data(), values.data(), base.data(), values.size());
}

} // namespace gr::blindchan::sync
