// SPDX-License-Identifier: GPL-3.0-or-later
// Householder's reduction to a tridiagonal matrix, Sturm counts for its values, and inverse
// iteration for its vector.
#include "kernels/core/linear_algebra_small.h"

#include "kernels/core/vector_math.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::blindchan {
namespace {

using complex = std::complex<double>;
using real_column = std::array<double, largest_small_size>;

// Loops start and end on multiples of this, so that they have no scalar tail.
constexpr int lanes = 4;

struct alignas(32) split_column {
    real_column real;
    real_column imag;

    complex operator[](int row) const { return {real[row], imag[row]}; }
    void set(int row, complex value)
    {
        real[row] = value.real();
        imag[row] = value.imag();
    }
};
using split_matrix = std::array<split_column, largest_small_size>;

/*! With -beside next to the diagonal, so that the lowest vector has no negative entry. */
struct tridiagonal {
    int size;
    real_column diagonal;
    real_column beside;                             // entry i is between rows i - 1 and i
    std::array<complex, largest_small_size> phases; // which made it real
};

/*! Applies I - u u^H to both sides of the rows and columns from `first` on. */
BLINDCHAN_DISPATCH void reflect(split_matrix& a, const split_column& u, int first, int size)
{
    const int top = first - first % lanes;
    split_column w{};
    for (int row = top; row < size; row += lanes) {
        double sums[4][lanes] = {};
        for (int column = first; column < size; ++column) {
#pragma omp simd
            for (int i = 0; i < lanes; ++i) {
                sums[0][i] += a[column].real[row + i] * u.real[column];
                sums[1][i] += a[column].imag[row + i] * u.imag[column];
                sums[2][i] += a[column].real[row + i] * u.imag[column];
                sums[3][i] += a[column].imag[row + i] * u.real[column];
            }
        }
        for (int i = 0; i < lanes; ++i)
            w.set(row + i, {sums[0][i] - sums[1][i], sums[2][i] + sums[3][i]});
    }
    double half = 0;
    for (int row = first; row < size; ++row)
        half += (u.real[row] * w.real[row] + u.imag[row] * w.imag[row]) / 2;
    for (int row = first; row < size; ++row)
        w.set(row, w[row] - half * u[row]);
    for (int column = first; column < size; ++column) {
        const double u_real = u.real[column], u_imag = u.imag[column];
        const double w_real = w.real[column], w_imag = w.imag[column];
        split_column& out = a[column];
        for (int row = top; row < size; row += lanes) {
#pragma omp simd
            for (int lane = 0; lane < lanes; ++lane) {
                const int i = row + lane;
                out.real[i] -= u.real[i] * w_real + u.imag[i] * w_imag + w.real[i] * u_real +
                               w.imag[i] * u_imag;
                out.imag[i] -= u.imag[i] * w_real - u.real[i] * w_imag + w.imag[i] * u_real -
                               w.real[i] * u_imag;
            }
        }
    }
}

/*! Leaves each reflection's u in the column that it cleared. */
tridiagonal reduce(split_matrix& a, int size)
{
    // Far below the rounding of a matrix of unit norm, and even its fourth power does not
    // underflow.
    constexpr double negligible = 1e-60;
    tridiagonal t{size, {a[0].real[0]}, {}, {1.0}};
    for (int next = 1; next < size; ++next) {
        split_column& u = a[next - 1];
        double power = 0;
        for (int row = next; row < size; ++row)
            power += std::norm(u[row]);
        const double norm = std::sqrt(power);
        const double lead = std::sqrt(std::norm(u[next]));
        const complex phase = lead > negligible * negligible ? u[next] / lead : 1;
        u.set(next, u[next] + phase * norm);
        const double scale = norm > negligible ? 1 / std::sqrt(norm * (norm + lead)) : 0;
        for (int row = 0; row < size; ++row)
            u.set(row, row < next ? 0 : u[row] * scale);
        reflect(a, u, next, size);
        t.diagonal[next] = a[next].real[next];
        t.beside[next] = std::max(norm, negligible);
        t.phases[next] = t.phases[next - 1] * phase;
    }
    return t;
}

/*! From just below. As many pivots of t - shift are negative as it has eigenvalues below that. */
BLINDCHAN_DISPATCH std::array<double, 2> two_lowest_values(const tridiagonal& t)
{
    // Each round leaves a ninth of the range, and 9^-17 is a double's rounding.
    constexpr int points = 8;
    constexpr int rounds = 17;
    std::array<double, 2> low = {-1.01, -1.01};
    double spacing = 2.02;
    for (int round = 0; round < rounds; ++round) {
        spacing /= points + 1;
        double shifts[2 * points], pivots[2 * points], below[2 * points] = {};
        for (int i = 0; i < 2 * points; ++i) {
            shifts[i] = low[i / points] + (i % points + 1) * spacing;
            pivots[i] = 1;
        }
        for (int row = 0; row < t.size; ++row) {
            const double square = t.beside[row] * t.beside[row];
#pragma omp simd
            for (int i = 0; i < 2 * points; ++i) {
                pivots[i] = t.diagonal[row] - shifts[i] - square / pivots[i];
                below[i] += pivots[i] < 0 ? 1 : 0;
            }
        }
        for (int i = 0; i < 2 * points; ++i)
            if (const int which = i / points; below[i] <= which)
                low[which] = shifts[i];
    }
    return low;
}

real_column lowest_vector(const tridiagonal& t, double value)
{
    // A few roundings below the value, every pivot is positive, and so is every term that follows.
    constexpr double margin = 1e-15;
    real_column reciprocals{};
    for (int row = 0; row < t.size; ++row) {
        const double taken = row > 0 ? t.beside[row] * t.beside[row] * reciprocals[row - 1] : 0;
        reciprocals[row] = 1 / std::max(t.diagonal[row] - (value - margin) - taken, margin / 2);
    }
    real_column y;
    y.fill(1);
    // Each pass shrinks another vector's part by the margin over its distance.
    for (int pass = 0; pass < 4; ++pass) {
        for (int row = 1; row < t.size; ++row)
            y[row] += t.beside[row] * reciprocals[row - 1] * y[row - 1];
        double power = 0;
        for (int row = t.size - 1; row >= 0; --row) {
            const double pulled = row + 1 < t.size ? t.beside[row + 1] * y[row + 1] : 0;
            y[row] = (y[row] + pulled) * reciprocals[row];
            power += y[row] * y[row];
        }
        const double scale = 1 / std::sqrt(power);
        for (int row = 0; row < t.size; ++row)
            y[row] *= scale;
    }
    return y;
}

} // namespace

lowest_two lowest_of_small(const complex* lower, int size, complex* vector)
{
    double power = 0;
    for (int column = 0; column < size; ++column)
        for (int row = column; row < size; ++row)
            power += (row > column ? 2 : 1) * std::norm(lower[column * size + row]);
    if (!std::isfinite(power))
        return {NAN, NAN};
    // Over its norm, the matrix has its eigenvalues between -1 and 1.
    const double norm = std::sqrt(power);
    const double scale = norm > 0 ? 1 / norm : 0;
    split_matrix a;
    a[0] = {};
    std::fill_n(a.begin() + 1, size - 1, a[0]);
    for (int column = 0; column < size; ++column) {
        a[column].real[column] = lower[column * size + column].real() * scale;
        for (int row = column + 1; row < size; ++row) {
            const complex value = lower[column * size + row] * scale;
            a[column].set(row, value);
            a[row].set(column, std::conj(value));
        }
    }

    const tridiagonal t = reduce(a, size);
    const std::array<double, 2> values = two_lowest_values(t);
    const real_column y = lowest_vector(t, values[0]);
    for (int row = 0; row < size; ++row)
        vector[row] = t.phases[row] * y[row];
    for (int first = size - 1; first > 0; --first) {
        const split_column& u = a[first - 1];
        complex along = 0;
        for (int row = first; row < size; ++row)
            along += std::conj(u[row]) * vector[row];
        for (int row = first; row < size; ++row)
            vector[row] -= along * u[row];
    }
    return {values[0] * norm, size > 1 ? values[1] * norm : 0};
}

} // namespace gr::blindchan
