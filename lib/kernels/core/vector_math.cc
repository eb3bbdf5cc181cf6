// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/vector_math.h"

#include "kernels/core/lanes.h"

namespace gr::blindchan {

BLINDCHAN_DISPATCH float energy(const gr_complex* a, std::size_t count)
{
    // Two sums, since each multiply-add waits for the one before.
    lanes even = {};
    lanes odd = {};
    std::size_t i = 0;
    for (; i + 2 * lane_width <= count; i += 2 * lane_width) {
        even += LANES_AT(a + i) * LANES_AT(a + i);
        odd += LANES_AT(a + i + lane_width) * LANES_AT(a + i + lane_width);
    }
    even += odd;
    float sum = LANE_SUM(even);
    for (; i < count; ++i)
        sum += std::norm(a[i]);
    return sum;
}

BLINDCHAN_DISPATCH gr_complex correlate(const gr_complex* a, const gr_complex* b, std::size_t count)
{
    lanes direct = {};
    lanes crossed = {};
    std::size_t i = 0;
    for (; i + lane_width <= count; i += lane_width) {
        const lanes x = LANES_AT(a + i);
        const lanes y = LANES_AT(b + i);
        direct += x * y;
        crossed += x * SWAPPED(y);
    }
    crossed *= minus_plus;
    gr_complex sum(LANE_SUM(direct), LANE_SUM(crossed));
    for (; i < count; ++i)
        sum += a[i] * std::conj(b[i]);
    return sum;
}

BLINDCHAN_DISPATCH void
multiply(gr_complex* out, const gr_complex* a, const gr_complex* b, std::size_t count)
{
    std::size_t i = 0;
    for (; i + lane_width <= count; i += lane_width) {
        const lanes x = LANES_AT(a + i);
        const lanes y = LANES_AT(b + i);
        LANES_TO(out + i) = x * REALS(y) + SWAPPED(x) * IMAGS(y) * minus_plus;
    }
    for (; i < count; ++i)
        out[i] = a[i] * b[i];
}

BLINDCHAN_DISPATCH void
scale_by_parts(gr_complex* out, const gr_complex* a, float real, float imag, std::size_t count)
{
    const lanes crossed = imag * minus_plus;
    std::size_t i = 0;
    for (; i + lane_width <= count; i += lane_width) {
        const lanes x = LANES_AT(a + i);
        LANES_TO(out + i) = x * real + SWAPPED(x) * crossed;
    }
    for (; i < count; ++i)
        out[i] = a[i] * gr_complex(real, imag);
}

BLINDCHAN_DISPATCH void
add_product(gr_complex* sum, const gr_complex* a, const gr_complex* b, std::size_t count)
{
    std::size_t i = 0;
    for (; i + lane_width <= count; i += lane_width) {
        const lanes x = LANES_AT(a + i);
        const lanes y = LANES_AT(b + i);
        LANES_TO(sum + i) += x * REALS(y) + SWAPPED(x) * IMAGS(y) * minus_plus;
    }
    for (; i < count; ++i)
        sum[i] += a[i] * b[i];
}

BLINDCHAN_DISPATCH void
add_conjugate_product(gr_complex* sum, const gr_complex* a, const gr_complex* b, std::size_t count)
{
    std::size_t i = 0;
    for (; i + lane_width <= count; i += lane_width) {
        const lanes x = LANES_AT(a + i);
        const lanes y = LANES_AT(b + i);
        LANES_TO(sum + i) += x * REALS(y) - SWAPPED(x) * IMAGS(y) * minus_plus;
    }
    for (; i < count; ++i)
        sum[i] += a[i] * std::conj(b[i]);
}

BLINDCHAN_DISPATCH void
add_scaled_by_parts(gr_complex* sum, const gr_complex* a, float real, float imag, std::size_t count)
{
    const lanes crossed = imag * minus_plus;
    std::size_t i = 0;
    for (; i + lane_width <= count; i += lane_width) {
        const lanes x = LANES_AT(a + i);
        LANES_TO(sum + i) += x * real + SWAPPED(x) * crossed;
    }
    for (; i < count; ++i)
        sum[i] += a[i] * gr_complex(real, imag);
}

BLINDCHAN_DISPATCH void add_power(float* sum, const gr_complex* a, std::size_t count)
{
    const float* values = as_floats(a);
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i)
        sum[i] += values[2 * i] * values[2 * i] + values[2 * i + 1] * values[2 * i + 1];
}

} // namespace gr::blindchan
