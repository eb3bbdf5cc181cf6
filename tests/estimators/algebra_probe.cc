// SPDX-License-Identifier: GPL-3.0-or-later
// The private matrix routines, for ctypes. Arrays are column by column.
#include "kernels/core/linear_algebra_small.h"
#include "kernels/core/single_precision_panels.h"

using namespace gr::blindchan;

namespace {

/*! Gives r = x x^H, 2 r - 3 r^2 and (r - shift)^-1, and r times x's first column. */
template <typename Scalar, typename Wide>
bool run(
    const Scalar* x, int size, int count, float shift, Wide* out, Scalar* applied, double* sums)
{
    panel_matrix<Scalar> columns(size, count), r(size, size), other(size, size);
    for (int i = 0; i < count; ++i)
        columns.set_column(i, x + i * size);
    r.add_outer_products(columns, count, 1);
    r.copy_columns(out, 0, size, 1);
    other.set_quadratic(r, 2, -3);
    other.copy_columns(out + size * size, 0, size, 1);
    r.multiply(applied, x);
    sums[0] = r.trace();
    sums[1] = r.squared_norm();

    other.copy_from(out, 1, true);
    if (!other.set_factor(other, shift, 0))
        return false;
    other.invert_factored(r);
    other.copy_columns(out + 2 * size * size, 0, size, 1);
    return true;
}

} // namespace

extern "C" {

bool real_panels(
    const float* x, int size, int count, float shift, double* out, float* applied, double* sums)
{
    return run(x, size, count, shift, out, applied, sums);
}

bool complex_panels(const std::complex<float>* x,
                    int size,
                    int count,
                    float shift,
                    std::complex<double>* out,
                    std::complex<float>* applied,
                    double* sums)
{
    return run(x, size, count, shift, out, applied, sums);
}

void lowest(const std::complex<double>* lower,
            int size,
            std::complex<double>* vector,
            lowest_two* values)
{
    *values = lowest_of_small(lower, size, vector);
}
}
