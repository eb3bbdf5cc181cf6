// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/phase_rate.h"

#include <algorithm>
#include <numeric>

namespace gr::blindchan::sync {
namespace {

// Blocks that are added up before they are compared. A cheap radio's phase holds for so many.
constexpr int max_batch = 8;

complex_vector derotation(const phase_rate& known, const std::vector<double>& places, int blocks)
{
    const auto phasor_at = [&](double place) {
        const double cycles = blocks * (known.rate + known.slope * place);
        return std::polar(1.0F, static_cast<float>(-two_pi * (cycles - std::rint(cycles))));
    };
    complex_vector phasors(places.size(), phasor_at(0));
    if (known.slope != 0)
        std::transform(places.begin(), places.end(), phasors.begin(), phasor_at);
    return phasors;
}

std::complex<double> sum_of(const complex_vector& values)
{
    return std::accumulate(values.begin(), values.end(), gr_complex());
}

int next_lag(int lag, int last)
{
    return lag < last ? std::min(3 * lag, last) : last + 1;
}

// A variance that comes from the scatter of few values is taken larger.
double caution(std::size_t count)
{
    return count < 4 ? std::numeric_limits<double>::infinity() : 1 + 8 / static_cast<double>(count);
}

// Least squares on the small angles of products whose sum is real, weighed against what is known.
void fit_slope(phase_rate& fit,
               const complex_vector& left,
               const std::vector<double>& places,
               int lag)
{
    const double weight = sum_of(left).real();
    double centre = 0;
    for (std::size_t j = 0; j < left.size(); ++j)
        centre += left[j].real() * places[j] / weight;
    double inertia = 0;
    double moment = 0;
    for (std::size_t j = 0; j < left.size(); ++j) {
        inertia += std::pow(places[j] - centre, 2) * left[j].real();
        moment += (places[j] - centre) * left[j].imag();
    }
    if (!(fit.slope_variance > 0 && weight > 0 && inertia > 0))
        return;
    double errors = 1e-12 * inertia * inertia;
    for (std::size_t j = 0; j < left.size(); ++j) {
        const double lever = places[j] - centre;
        errors += std::pow(lever * (left[j].imag() - moment / inertia * lever * left[j].real()), 2);
    }
    const double per_moment = 1 / (two_pi * lag * inertia);
    const double variance = caution(left.size()) * errors * per_moment * per_moment;
    const double change =
        moment * per_moment * fit.slope_variance / (fit.slope_variance + variance);
    fit.slope += change;
    fit.rate -= change * centre;
    fit.slope_variance = std::min(fit.slope_variance, variance);
}

// [batch, column], with the known rotation taken out.
complex_vector batch_sums(const complex_vector& values,
                          const std::vector<double>& places,
                          const phase_rate& known,
                          int length)
{
    const std::size_t columns = places.size();
    const std::size_t count = values.size() / columns / length;
    const complex_vector step = derotation(known, places, 1);
    complex_vector phasors(columns, 1);
    complex_vector sums(count * columns);
    for (std::size_t block = 0; block < count * length; ++block) {
        add_product(&sums[block / length * columns], &values[block * columns], phasors.data(),
                    columns);
        multiply(phasors.data(), phasors.data(), step.data(), columns);
    }
    return sums;
}

// Phase noise rotates all columns alike. So each is compared with the others, and the slope can be
// read from the whole length of the signal.
void refine_slope(phase_rate& fit,
                  const complex_vector& values,
                  const std::vector<double>& places,
                  int length)
{
    const std::size_t columns = places.size();
    const complex_vector sums = batch_sums(values, places, fit, length);
    const double first_slope = fit.slope;
    const int last = static_cast<int>(2 * sums.size() / columns / 3);
    complex_vector pair(columns);
    for (int lag = 1; lag <= last; lag = next_lag(lag, last)) {
        const complex_vector phasors =
            derotation({0, fit.slope - first_slope}, places, lag * length);
        complex_vector left(columns);
        for (std::size_t early = 0; early + lag * columns < sums.size(); early += columns) {
            multiply(pair.data(), &sums[early + lag * columns], phasors.data(), columns);
            const gr_complex all = correlate(pair.data(), &sums[early], columns);
            for (std::size_t j = 0; j < columns; ++j)
                pair[j] *= std::conj(sums[early + j]);
            for (std::size_t j = 0; j < columns; ++j)
                left[j] += pair[j] * std::conj(all - pair[j]);
        }
        fit_slope(fit, left, places, lag * length);
    }
}

} // namespace

phase_rate fit_phase_rate(const complex_vector& values,
                          const std::vector<double>& places,
                          const phase_rate& expected,
                          int max_lag)
{
    const std::size_t columns = places.size();
    const int blocks = static_cast<int>(values.size() / columns);
    const int last = std::min(max_lag, 2 * blocks / 3);
    phase_rate fit = expected;
    double first_coherence = 0;
    int coherent_lag = 0;
    for (int lag = 1; lag <= last; lag = next_lag(lag, last)) {
        complex_vector left(columns);
        for (std::size_t early = 0; early + lag * columns < values.size(); early += columns)
            add_conjugate_product(left.data(), &values[early + lag * columns], &values[early],
                                  columns);
        multiply(left.data(), left.data(), derotation(fit, places, lag).data(), columns);
        const std::complex<double> sum = sum_of(left);
        const double terms = static_cast<double>(columns) * (blocks - lag);
        if (lag == 1) {
            fit.significance = std::norm(sum) / terms;
            first_coherence = std::abs(sum) / terms;
        }
        // Far apart, headers in another constellation meet the data, and can invert the sum.
        if (std::norm(sum) / terms < phase_rate::min_significance || (lag > 1 && sum.real() < 0) ||
            std::abs(sum) / terms < first_coherence / 2)
            break;
        coherent_lag = lag;
        fit.rate += std::arg(sum) / (two_pi * lag);
        scale(left.data(), left.data(), phasor(-std::arg(sum)), columns);
        double errors = 1e-12 * std::norm(sum);
        for (const gr_complex product : left)
            errors += std::pow(product.imag(), 2);
        fit.rate_variance = caution(columns) * errors / std::norm(sum * (two_pi * lag));
        fit_slope(fit, left, places, lag);
    }
    if (coherent_lag > 0 && fit.slope_variance > 0)
        refine_slope(fit, values, places, std::min({max_batch, 3 * coherent_lag, 1 + blocks / 8}));
    return fit;
}

} // namespace gr::blindchan::sync
