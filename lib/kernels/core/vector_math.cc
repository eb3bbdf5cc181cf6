// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/vector_math.h"

#include "kernels/core/lanes.h"

#include <volk/volk.h>

namespace gr::blindchan {

// VOLK's unaligned kernels are named, since its dispatcher would let the rounding depend on where
// in memory a buffer lies.

float energy(const gr_complex* a, std::size_t count)
{
    float sum = 0;
    volk_32f_x2_dot_prod_32f_u(&sum, as_floats(a), as_floats(a), 2 * count);
    return sum;
}

gr_complex correlate(const gr_complex* a, const gr_complex* b, std::size_t count)
{
    gr_complex sum = 0;
    volk_32fc_x2_conjugate_dot_prod_32fc_u(&sum, a, b, count);
    return sum;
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
