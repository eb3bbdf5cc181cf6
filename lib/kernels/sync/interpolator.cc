// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/interpolator.h"

#include <gnuradio/fft/window.h>

#include <algorithm>
#include <cmath>

namespace gr::blindchan::sync {
namespace {

constexpr int fractions = 512;
// Kaiser's rules for a ripple of -50 dB.
constexpr double kaiser_beta = 4.5;
constexpr double taps_times_margin = 2.9;

using lanes = float __attribute__((vector_size(32), aligned(4), may_alias));

constexpr int lane_samples = 4;
constexpr int sum_count = 8; // hides the latency of the multiply-add

// Taps that lie one vector apart read the same vectors, so each is loaded once for several.
template <int shared>
[[gnu::always_inline]] inline void add_taps(lanes* sums, const float* in, const float* taps)
{
    for (std::ptrdiff_t tap = 0; tap < lane_samples; ++tap) {
        const lanes* values = reinterpret_cast<const lanes*>(in + 2 * tap);
#pragma GCC unroll 16
        for (int i = 0; i < sum_count + shared - 1; ++i) {
            const lanes value = values[i];
#pragma GCC unroll 8
            for (std::ptrdiff_t user = 0; user < shared; ++user) {
                if (i >= user && i - user < sum_count)
                    sums[i - user] += taps[tap + lane_samples * user] * value;
            }
        }
    }
}

// The count of taps is 12 or more, and a multiple of 4.
BLINDCHAN_DISPATCH void filter(float* out, const float* in, const float* taps, int count)
{
    for (int first = 0; first < 2 * interpolator::segment; first += 2 * lane_samples * sum_count) {
        lanes sums[sum_count] = {};
        std::ptrdiff_t tap = 0;
        for (; (count - tap) % 12 != 0; tap += 8)
            add_taps<2>(sums, in + first + 2 * tap, taps + tap);
        for (; tap < count; tap += 12)
            add_taps<3>(sums, in + first + 2 * tap, taps + tap);
#pragma GCC unroll 8
        for (int i = 0; i < sum_count; ++i)
            reinterpret_cast<lanes*>(out + first)[i] = sums[i];
    }
}

int taps_for(double bandwidth)
{
    const double needed = taps_times_margin / std::clamp(1 - bandwidth, 0.06, 0.25);
    return lane_samples * static_cast<int>(std::ceil(needed / lane_samples));
}

} // namespace

interpolator::interpolator(double bandwidth)
    : d_taps(taps_for(bandwidth)), d_table((fractions + 1) * d_taps)
{
    const std::vector<float> window = gr::fft::window::kaiser(d_taps * fractions + 1, kaiser_beta);
    for (int fraction = 0; fraction <= fractions; ++fraction) {
        for (int tap = 0; tap < d_taps; ++tap) {
            const int place = (tap + 1) * fractions - fraction;
            const double angle = pi * (place - reach() * fractions) / fractions;
            const bool on_grid = place % fractions == 0;
            d_table[fraction * d_taps + tap] =
                on_grid ? angle == 0 : window[place] * std::sin(angle) / angle;
        }
    }
}

void interpolator::delay(gr_complex* out, const gr_complex* in, double fraction) const
{
    const float* taps = &d_table[std::lrint(fraction * fractions) * d_taps];
    filter(as_floats(out), as_floats(in + 1 - reach()), taps, d_taps);
}

} // namespace gr::blindchan::sync
