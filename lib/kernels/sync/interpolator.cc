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

// Eight sums at a time hide the latency of the multiply-add.
BLINDCHAN_DISPATCH void filter(float* out, const float* in, const float* taps, int count)
{
    for (int first = 0; first < 2 * interpolator::segment; first += 64) {
        lanes sums[8] = {};
        for (int tap = 0; tap < count; ++tap) {
            const lanes* values = reinterpret_cast<const lanes*>(in + first + 2 * tap);
#pragma GCC unroll 8
            for (int i = 0; i < 8; ++i)
                sums[i] += taps[tap] * values[i];
        }
#pragma GCC unroll 8
        for (int i = 0; i < 8; ++i)
            reinterpret_cast<lanes*>(out + first)[i] = sums[i];
    }
}

} // namespace

interpolator::interpolator(double bandwidth)
    : d_taps(2 *
             static_cast<int>(std::ceil(taps_times_margin / std::max(1 - bandwidth, 0.06) / 2))),
      d_table((fractions + 1) * d_taps)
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
