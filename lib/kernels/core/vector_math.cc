// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/vector_math.h"

namespace gr::blindchan {
namespace {

// Four complex values. Compilers vectorize interleaved complex loops poorly, so the lanes are
// spelled out, in a form that also compiles for a CPU with narrower registers.
using lanes = float __attribute__((vector_size(32)));
using unaligned_lanes = float __attribute__((vector_size(32), aligned(4), may_alias));
constexpr std::size_t width = 4;
constexpr lanes minus_plus = {-1, 1, -1, 1, -1, 1, -1, 1};

#define AT(pointer) (*reinterpret_cast<const unaligned_lanes*>(pointer))
#define TO(pointer) (*reinterpret_cast<unaligned_lanes*>(pointer))
#define SWAPPED(v) __builtin_shufflevector(v, v, 1, 0, 3, 2, 5, 4, 7, 6)
#define REALS(v) __builtin_shufflevector(v, v, 0, 0, 2, 2, 4, 4, 6, 6)
#define IMAGS(v) __builtin_shufflevector(v, v, 1, 1, 3, 3, 5, 5, 7, 7)

} // namespace

BLINDCHAN_DISPATCH float energy(const gr_complex* a, std::size_t count)
{
    const float* values = as_floats(a);
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t i = 0; i < 2 * count; ++i)
        sum += values[i] * values[i];
    return sum;
}

BLINDCHAN_DISPATCH gr_complex correlate(const gr_complex* a, const gr_complex* b, std::size_t count)
{
    lanes direct = {};
    lanes crossed = {};
    std::size_t i = 0;
    for (; i + width <= count; i += width) {
        const lanes x = AT(a + i);
        const lanes y = AT(b + i);
        direct += x * y;
        crossed += x * SWAPPED(y);
    }
    gr_complex sum = 0;
    for (int lane = 0; lane < 8; lane += 2)
        sum += gr_complex(direct[lane] + direct[lane + 1], crossed[lane + 1] - crossed[lane]);
    for (; i < count; ++i)
        sum += a[i] * std::conj(b[i]);
    return sum;
}

BLINDCHAN_DISPATCH void
multiply(gr_complex* out, const gr_complex* a, const gr_complex* b, std::size_t count)
{
    std::size_t i = 0;
    for (; i + width <= count; i += width) {
        const lanes x = AT(a + i);
        const lanes y = AT(b + i);
        TO(out + i) = x * REALS(y) + SWAPPED(x) * IMAGS(y) * minus_plus;
    }
    for (; i < count; ++i)
        out[i] = a[i] * b[i];
}

BLINDCHAN_DISPATCH void
scale(gr_complex* out, const gr_complex* a, gr_complex factor, std::size_t count)
{
    const lanes crossed = factor.imag() * minus_plus;
    std::size_t i = 0;
    for (; i + width <= count; i += width) {
        const lanes x = AT(a + i);
        TO(out + i) = x * factor.real() + SWAPPED(x) * crossed;
    }
    for (; i < count; ++i)
        out[i] = a[i] * factor;
}

BLINDCHAN_DISPATCH void
add_product(gr_complex* sum, const gr_complex* a, const gr_complex* b, std::size_t count)
{
    std::size_t i = 0;
    for (; i + width <= count; i += width) {
        const lanes x = AT(a + i);
        const lanes y = AT(b + i);
        TO(sum + i) += x * REALS(y) + SWAPPED(x) * IMAGS(y) * minus_plus;
    }
    for (; i < count; ++i)
        sum[i] += a[i] * b[i];
}

BLINDCHAN_DISPATCH void
add_conjugate_product(gr_complex* sum, const gr_complex* a, const gr_complex* b, std::size_t count)
{
    std::size_t i = 0;
    for (; i + width <= count; i += width) {
        const lanes x = AT(a + i);
        const lanes y = AT(b + i);
        TO(sum + i) += x * REALS(y) - SWAPPED(x) * IMAGS(y) * minus_plus;
    }
    for (; i < count; ++i)
        sum[i] += a[i] * std::conj(b[i]);
}

BLINDCHAN_DISPATCH void
add_scaled(gr_complex* sum, const gr_complex* a, gr_complex factor, std::size_t count)
{
    const lanes crossed = factor.imag() * minus_plus;
    std::size_t i = 0;
    for (; i + width <= count; i += width) {
        const lanes x = AT(a + i);
        TO(sum + i) += x * factor.real() + SWAPPED(x) * crossed;
    }
    for (; i < count; ++i)
        sum[i] += a[i] * factor;
}

BLINDCHAN_DISPATCH void add_power(float* sum, const gr_complex* a, std::size_t count)
{
    const float* values = as_floats(a);
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i)
        sum[i] += values[2 * i] * values[2 * i] + values[2 * i + 1] * values[2 * i + 1];
}

} // namespace gr::blindchan
