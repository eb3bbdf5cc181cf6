// SPDX-License-Identifier: GPL-3.0-or-later
// Loops over short complex vectors, where VOLK has no kernel or its call costs more than the work.
#pragma once

#include <gnuradio/gr_complex.h>

#include <cstddef>
#include <vector>

// Compiles a function once per instruction set; the loader picks the one that the CPU has.
#if defined(__x86_64__) && __GNUC__ >= 12 && !defined(__clang__)
#define BLINDCHAN_DISPATCH __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define BLINDCHAN_DISPATCH
#endif

namespace gr::blindchan {

constexpr double pi = 3.14159265358979323846;
constexpr double two_pi = 2 * pi;

using complex_vector = std::vector<gr_complex>;

inline const float* as_floats(const gr_complex* values)
{
    return reinterpret_cast<const float*>(values);
}
inline float* as_floats(gr_complex* values)
{
    return reinterpret_cast<float*>(values);
}
inline gr_complex phasor(double angle)
{
    return gr_complex(std::polar(1.0, angle));
}

// GCC passes a complex number through memory in a way that stalls the load. On one block, that
// takes as long as the loop, so these take the factor in two parts.
void scale_by_parts(
    gr_complex* out, const gr_complex* a, float real, float imag, std::size_t count);
void add_scaled_by_parts(
    gr_complex* sum, const gr_complex* a, float real, float imag, std::size_t count);

/*! The sum of |a|^2. It is NaN or Inf if any value is. */
float energy(const gr_complex* a, std::size_t count);
/*! The sum of a conj(b). */
gr_complex correlate(const gr_complex* a, const gr_complex* b, std::size_t count);
/*! out = a b; out may be a. */
void multiply(gr_complex* out, const gr_complex* a, const gr_complex* b, std::size_t count);
/*! out = a factor; out may be a. */
inline void scale(gr_complex* out, const gr_complex* a, gr_complex factor, std::size_t count)
{
    scale_by_parts(out, a, factor.real(), factor.imag(), count);
}
/*! sum += a b */
void add_product(gr_complex* sum, const gr_complex* a, const gr_complex* b, std::size_t count);
/*! sum += a conj(b) */
void add_conjugate_product(gr_complex* sum,
                           const gr_complex* a,
                           const gr_complex* b,
                           std::size_t count);
/*! sum += a factor */
inline void add_scaled(gr_complex* sum, const gr_complex* a, gr_complex factor, std::size_t count)
{
    add_scaled_by_parts(sum, a, factor.real(), factor.imag(), count);
}
/*! sum += |a|^2 */
void add_power(float* sum, const gr_complex* a, std::size_t count);

} // namespace gr::blindchan
