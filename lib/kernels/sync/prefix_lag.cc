// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/prefix_lag.h"

#include "kernels/core/require.h"

#include <array>

namespace gr::blindchan::sync {
namespace {

// Below this, the largest SCO moves the repeat by under a twentieth of a sample.
constexpr int shortest_body = 256;
// So many pairs give the lag to a hundredth of a sample at 0 dB SNR.
constexpr int enough_pairs = 16384;
constexpr int reach = 8;

using correlations = std::array<std::complex<double>, 2 * reach + 1>;

// Then its lags stay within what is rendered.
bool is_in_place(const sync_plan& plan, const aligned_blocks& view, const guard_fit& guard)
{
    const int first = view.in_block(guard.first);
    return first >= -plan.guard && first + guard.width <= 2 * plan.guard;
}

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

std::string body_mismatch(const sync_plan& plan, aligned_blocks& view, const guard_fit& guard)
{
    // Twice the correlation cannot be had from a prefix that already cancels half of the power.
    if (!plan.is_cp || guard.floor < guard.power / 2 || !is_in_place(plan, view, guard))
        return "";
    const int first = view.in_block(guard.first);
    const int blocks = std::min(view.blocks() - 3, enough_pairs / 8 / guard.width + 1);
    const auto power_of = [&](int lag) {
        std::complex<double> sum = 0;
        for (int block = 1; block <= blocks; ++block) {
            // Tones and DC repeat just as well half a body later.
            for (const gr_complex* row : view.from(block)) {
                const gr_complex* elsewhere = row + first + plan.body / 2;
                sum += correlate(row + first + lag, row + first, guard.width) -
                       correlate(elsewhere + lag, elsewhere, guard.width);
            }
        }
        return std::norm(sum);
    };
    // Chance gets this far once in exp(20).
    const double chance = 40.0 * blocks * guard.width * plan.rx * plan.rx * guard.correlation_len *
                          guard.power * guard.power;
    double highest = std::max(chance, 3 * power_of(plan.body));
    int body = plan.body;
    const int most = std::min({plan.guard, plan.body / 4, 64});
    for (int change = -most; change <= most && blocks > 0; ++change) {
        const double power = power_of(plan.body + change);
        if (power > highest && std::abs(change) > 1.5 * max_clock_offset * plan.body) {
            highest = power;
            body = plan.body + change;
        }
    }
    if (body == plan.body)
        return "";
    return concatenate("the prefix repeats after ", body, " samples, and not after ", plan.body,
                       "; check the block length and the guard length");
}

sco_reading read_prefix_lag(const sync_plan& plan, aligned_blocks& view, const guard_fit& guard)
{
    const int first = view.in_block(guard.first);
    if (!plan.is_cp || plan.body < shortest_body || plan.fills_band() ||
        !is_in_place(plan, view, guard))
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
