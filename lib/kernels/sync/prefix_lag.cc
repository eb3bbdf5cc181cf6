// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/prefix_lag.h"

#include <array>

namespace gr::blindchan::sync {
namespace {

// Below this, the largest SCO moves the repeat by under a twentieth of a sample.
constexpr int shortest_body = 256;
// So many pairs give the lag to a hundredth of a sample at 0 dB SNR.
constexpr int enough_pairs = 16384;
constexpr int reach = 8;

using correlations = std::array<std::complex<double>, 2 * reach + 1>;

// Between whole lags, by a sinc under a Hann window.
double power_at(const correlations& values, double lag)
{
    std::complex<double> sum = 0;
    for (int whole = -reach; whole <= reach; ++whole) {
        const double angle = pi * (lag - whole) + 1e-12;
        sum += values[whole + reach] * (std::sin(angle) / angle) *
               std::pow(std::cos(angle / (2 * reach + 4)), 2);
    }
    return std::norm(sum);
}

double peak_of(const correlations& values)
{
    double peak = 0;
    for (double step = 0.25; step > 1e-4; step /= 2) {
        // The first step covers the largest SCO on the longest blocks.
        const int count = step == 0.25 ? 6 : 1;
        const double centre = peak;
        double highest = 0;
        for (int index = -count; index <= count; ++index) {
            if (const double power = power_at(values, centre + index * step); power > highest) {
                highest = power;
                peak = centre + index * step;
            }
        }
    }
    return peak;
}

} // namespace

sco_reading read_prefix_lag(const sync_plan& plan, aligned_blocks& view, const guard_fit& guard)
{
    const int first = view.in_block(guard.first);
    if (!plan.is_cp || plan.body < shortest_body || plan.fills_band() || first < -plan.guard ||
        first + guard.width > 2 * plan.guard)
        return {};
    // The last block is left out, since its lags would reach past what is rendered.
    const int stride = std::max(1, view.blocks() * guard.width / enough_pairs);
    correlations values{};
    int blocks = 0;
    for (int block = 1; block + 1 < view.blocks(); block += stride, ++blocks) {
        for (const gr_complex* row : view.from(block)) {
            for (int lag = -reach; lag <= reach; ++lag)
                values[lag + reach] +=
                    correlate(row + first + plan.body + lag, row + first, guard.width);
        }
    }
    if (blocks == 0)
        return {};
    const double lag = peak_of(values);

    // Noise, the window's two ends, and the interpolation. Echoes may halve the mean square band.
    const double noise = guard.mean / std::max(guard.power - guard.mean, 0.01 * guard.power);
    const double mean_square_band = std::pow(two_pi * plan.bandwidth, 2) / 24;
    const double scatter = (noise * (1 + noise) * guard.correlation_len + 2.0 / guard.width) /
                           (mean_square_band * guard.width * blocks);
    return {lag / plan.body, (scatter + std::pow(lag / 20, 2)) / plan.body / plan.body};
}

} // namespace gr::blindchan::sync
