// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/transmit/output_stage.h"

#include "kernels/core/require.h"
#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

constexpr std::size_t lanes = 32; // floats that the filter sums in registers

/*! Filters real and imaginary parts alike. It rounds `count` up to whole lanes. */
BLINDCHAN_DISPATCH void
filter(const float* in, std::size_t count, const std::vector<float>& taps, float* out)
{
    for (std::size_t first = 0; first < count; first += lanes) {
        float sums[lanes] = {};
        const float* window = in + first;
        for (const float tap : taps) {
#pragma omp simd
            for (std::size_t i = 0; i < lanes; ++i)
                sums[i] += tap * window[i];
            window += 2;
        }
        std::copy_n(sums, lanes, out + first);
    }
}

BLINDCHAN_DISPATCH float peak_power(const float* parts, std::size_t count)
{
    float peak = 0;
#pragma omp simd reduction(max : peak)
    for (std::size_t i = 0; i < count; ++i) {
        const float power = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
        peak = power > peak ? power : peak;
    }
    return peak;
}

} // namespace

output_stage::output_stage(const std::vector<float>& pulse, int samples_per_symbol)
{
    require_range("samples_per_symbol", samples_per_symbol, 1, 64);
    require_range<std::size_t>("the pulse's length", pulse.size(), 1, limits::order);
    require(std::all_of(pulse.begin(), pulse.end(), [](float tap) { return std::isfinite(tap); }),
            "the pulse holds NaN or Inf; give finite taps");
    const std::size_t length = (pulse.size() - 1) / samples_per_symbol + 1;
    d_phases.assign(samples_per_symbol, std::vector<float>(length));
    for (std::size_t i = 0; i < pulse.size(); ++i)
        d_phases[i % samples_per_symbol][length - 1 - i / samples_per_symbol] = pulse[i];
}

void output_stage::process(const gr_complex* in, std::size_t count, gr_complex* out)
{
    if (count == 0)
        return;
    d_input.resize(std::max(d_input.size(), memory() + count + lanes));
    d_filtered.resize(d_input.size());
    std::copy_n(in, count, &d_input[memory()]);
    const std::size_t stride = d_phases.size();
    for (std::size_t phase = 0; phase < stride; ++phase) {
        filter(as_floats(d_input.data()), 2 * count, d_phases[phase], as_floats(d_filtered.data()));
        for (std::size_t i = 0; i < count; ++i)
            out[i * stride + phase] = d_filtered[i];
    }
    std::copy_n(&d_input[count], memory(), d_input.begin());

    // Just below one, so that rounding cannot carry a sample past full scale.
    constexpr float ceiling = 0.999999F;
    if (peak_power(as_floats(out), count * stride) <= 1)
        return;
    for (gr_complex* sample = out; sample != out + count * stride; ++sample)
        if (std::norm(*sample) > 1) {
            *sample *= ceiling / std::abs(*sample);
            ++d_clipped;
        }
}

} // namespace gr::blindchan
