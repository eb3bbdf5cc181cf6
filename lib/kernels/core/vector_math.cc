// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/vector_math.h"

#include "kernels/core/lanes.h"

#include <volk/volk.h>

namespace gr::blindchan {

// VOLK's unaligned kernels are named, since its dispatcher would let the rounding depend on where
// in memory a buffer lies. Its sums have one accumulator and a long scalar tail, so ours are well
// ahead (measurements/vector_loops.sh).

BLINDCHAN_DISPATCH float energy(const gr_complex* a, std::size_t count)
{
    lanes sums[4] = {};
    std::size_t i = 0;
    for (; i + 4 * lane_width <= count; i += 4 * lane_width)
        for (std::size_t part = 0; part < 4; ++part) {
            const lanes x = LANES_AT(a + i + part * lane_width);
            sums[part] += x * x;
        }
    lanes sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (; i + lane_width <= count; i += lane_width)
        sum += LANES_AT(a + i) * LANES_AT(a + i);
    float total = LANE_SUM(sum);
    for (; i < count; ++i)
        total += a[i].real() * a[i].real() + a[i].imag() * a[i].imag();
    return total;
}

BLINDCHAN_DISPATCH gr_complex correlate(const gr_complex* a, const gr_complex* b, std::size_t count)
{
    lanes direct[2] = {};
    lanes crossed[2] = {};
    std::size_t i = 0;
    for (; i + 2 * lane_width <= count; i += 2 * lane_width)
        for (std::size_t part = 0; part < 2; ++part) {
            const lanes x = LANES_AT(a + i + part * lane_width);
            const lanes y = LANES_AT(b + i + part * lane_width);
            direct[part] += x * y;
            crossed[part] += x * SWAPPED(y);
        }
    const lanes reals = direct[0] + direct[1];
    const lanes imags = (crossed[0] + crossed[1]) * minus_plus;
    float real = LANE_SUM(reals);
    float imag = LANE_SUM(imags);
    for (; i < count; ++i) {
        real += a[i].real() * b[i].real() + a[i].imag() * b[i].imag();
        imag += a[i].imag() * b[i].real() - a[i].real() * b[i].imag();
    }
    return {real, imag};
}

void multiply(gr_complex* out, const gr_complex* a, const gr_complex* b, std::size_t count)
{
    volk_32fc_x2_multiply_32fc_u(out, a, b, count);
}

// The rest are well ahead of VOLK on one block, or take it two passes
// (measurements/vector_loops.sh).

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
