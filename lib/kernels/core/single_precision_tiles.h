// SPDX-License-Identifier: GPL-3.0-or-later
// The inner loops of panel_matrix, on vectors of any width. They are always inlined, so that they
// are compiled for the caller's instruction set.
#pragma once

#include "kernels/core/single_precision_panels.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#define TILE_LOOP inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")

namespace gr::blindchan {

TILE_LOOP std::int32_t bits_of(const float& value)
{
    std::int32_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    return bits;
}

template <int Width>
struct float_vector {
    // NOLINTNEXTLINE(modernize-use-using): GCC drops a dependent size from an alias
    typedef float type __attribute__((vector_size(4 * Width), may_alias));
};

/*! Eight sums keep the multipliers busy, and only AVX-512 has registers for many more. */
template <typename Scalar, int Width>
constexpr int tile_columns = Width >= (panel_matrix<Scalar>::is_complex ? 16 : 8) ? 8 : 4;

/*! `Width` rows and a few columns of a panel_matrix, in registers. */
template <typename Scalar, int Width, int Columns = tile_columns<Scalar, Width>>
struct tile {
    using matrix = panel_matrix<Scalar>;
    using vector = typename float_vector<Width>::type;
    static constexpr bool is_complex = matrix::is_complex;
    static constexpr int step = matrix::column_floats;
    static constexpr int imaginary = matrix::height;
    static constexpr int columns = Columns;

    vector real[columns];
    vector imag[columns];

    static TILE_LOOP const vector& from(const float* place)
    {
        return *reinterpret_cast<const vector*>(place);
    }
    static TILE_LOOP vector& to(float* place) { return *reinterpret_cast<vector*>(place); }

    /*! Becomes a b^H, over `count` columns. */
    TILE_LOOP void set_product(const float* a, const float* b, int count)
    {
        UNROLLED
        for (int j = 0; j < columns; ++j)
            real[j] = imag[j] = vector{};
        if constexpr (is_complex && Width == 16)
            return add_by_three_products(a, b, count);
        for (int k = 0; k < count; ++k, a += step, b += step) {
            UNROLLED
            for (int j = 0; j < columns; ++j) {
                real[j] += from(a) * b[j];
                if constexpr (is_complex) {
                    imag[j] += from(a + imaginary) * b[j];
                    real[j] += from(a + imaginary) * b[j + imaginary];
                    imag[j] -= from(a) * b[j + imaginary];
                }
            }
        }
    }

    /*! Gauss's trick saves one real product in four, for a third sum: AVX-512 has room for that. */
    TILE_LOOP void add_by_three_products(const float* a, const float* b, int count)
    {
        using bits = decltype(vector{} < vector{});
        vector of_imags[columns] = {};
        for (int k = 0; k < count; ++k, a += step, b += step) {
            const vector a_sum = from(a) + from(a + imaginary);
            UNROLLED
            for (int j = 0; j < columns; ++j) {
                // Spread as floats, GCC would subtract them first, which takes twice the loads.
                const auto b_real = reinterpret_cast<vector>(bits{} + bits_of(b[j]));
                const auto b_imag = reinterpret_cast<vector>(bits{} + bits_of(b[j + imaginary]));
                real[j] += from(a) * b_real;
                of_imags[j] += from(a + imaginary) * b_imag;
                imag[j] += a_sum * (b_real - b_imag);
            }
        }
        UNROLLED
        for (int j = 0; j < columns; ++j) {
            imag[j] += of_imags[j] - real[j];
            real[j] += of_imags[j];
        }
    }

    TILE_LOOP void scale(float factor)
    {
        UNROLLED
        for (int j = 0; j < columns; ++j) {
            real[j] *= factor;
            imag[j] *= factor;
        }
    }

    TILE_LOOP void add(const float* other, float factor)
    {
        UNROLLED
        for (int j = 0; j < columns; ++j) {
            real[j] += from(other + j * step) * factor;
            if constexpr (is_complex)
                imag[j] += from(other + j * step + imaginary) * factor;
        }
    }

    TILE_LOOP void store_column(float* out, int j) const
    {
        to(out + j * step) = real[j];
        if constexpr (is_complex)
            to(out + j * step + imaginary) = imag[j];
    }

    TILE_LOOP void store(float* out) const
    {
        UNROLLED
        for (int j = 0; j < columns; ++j)
            store_column(out, j);
    }

    /*!
     * Step j of solving y c^H = tile, for a lower triangle c with this reciprocal on its diagonal.
     * The column is stored before c is read, so `out` may hold c.
     */
    TILE_LOOP void eliminate(float* out, const float* c, int j, float reciprocal)
    {
        real[j] *= reciprocal;
        imag[j] *= reciprocal;
        store_column(out, j);
        UNROLLED
        for (int later = j + 1; later < columns; ++later) {
            const float* entry = c + j * step + later;
            real[later] -= real[j] * entry[0];
            if constexpr (is_complex) {
                real[later] -= imag[j] * entry[imaginary];
                imag[later] -= imag[j] * entry[0];
                imag[later] += real[j] * entry[imaginary];
            }
        }
    }

    /*! Replaces the tile at `out` by (out - a b^H) c^-H, where c follows b's `count` columns. */
    TILE_LOOP void
    solve(float* out, const float* a, const float* b, int count, const float* reciprocals)
    {
        set_product(a, b, count);
        scale(-1);
        add(out, 1);
        UNROLLED
        for (int j = 0; j < columns; ++j)
            eliminate(out, b + count * step, j, reciprocals[j]);
    }
};

/*! quadratic x x^H + linear y, over the first `count` columns of x. */
template <typename Scalar>
struct product_sum {
    const panel_matrix<Scalar>& x;
    int count;
    bool x_is_upper; //!< so that its zeros can be skipped
    float quadratic;
    const panel_matrix<Scalar>& y;
    float linear;

    /*! Adds x's columns from `first` up to `end`. The earlier ones must be in `out` already. */
    template <typename Tile>
    TILE_LOOP void
    add_to_tile(panel_matrix<Scalar>& out, int row, int column, int first, int end) const
    {
        const int nonzero = x_is_upper ? column : 0;
        const int start = std::max(first, nonzero);
        if (start >= end)
            return;
        Tile part;
        part.set_product(x.at(row, start), x.at(column, start), end - start);
        part.scale(quadratic);
        part.add((start == nonzero ? y : out).at(row, column), start == nonzero ? linear : 1);
        part.store(out.at(row, column));
    }
};

/*! Sets the upper triangle of `out`. */
template <int Width, typename Scalar>
TILE_LOOP void upper_products(panel_matrix<Scalar>& out, const product_sum<Scalar>& sum)
{
    using whole = tile<Scalar, Width>;
    using half = tile<Scalar, Width, whole::columns / 2>;
    // One panel of this many columns takes half of a 32 KB cache.
    constexpr int batch = 4096 / whole::step;
    for (int first = 0; first < sum.count; first += batch) {
        const int end = std::min(first + batch, sum.count);
        for (int top = 0; top < out.rows(); top += out.height) {
            for (int column = top; column < out.rows(); column += whole::columns) {
                for (int row = top; row <= column && row < top + out.height; row += Width) {
                    if (column + half::columns < out.rows())
                        sum.template add_to_tile<whole>(out, row, column, first, end);
                    else
                        sum.template add_to_tile<half>(out, row, column, first, end);
                }
            }
        }
    }
}

/*! Cholesky's method, a few columns at a time, each from all those to its left. */
template <int Width, typename Scalar>
TILE_LOOP bool factorize_lower(panel_matrix<Scalar>& m, float least_pivot)
{
    // The pivots of one step must lie in one vector.
    tile<Scalar, Width> part;
    constexpr int columns = part.columns;
    static_assert(columns <= Width);
    for (int column = 0; column < m.rows(); column += columns) {
        const int top = column - column % Width;
        part.set_product(m.at(top, 0), m.at(column, 0), column);
        part.scale(-1);
        part.add(m.at(top, column), 1);
        float reciprocals[columns] = {};
        UNROLLED
        for (int j = 0; j < columns; ++j) {
            if (column + j < m.rows()) {
                part.store_column(m.at(top, column), j);
                const float pivot = *m.at(column + j, column + j);
                if (!(pivot > least_pivot))
                    return false;
                reciprocals[j] = 1 / std::sqrt(pivot);
            }
            part.eliminate(m.at(top, column), m.at(column, column), j, reciprocals[j]);
        }
        for (int row = top + Width; row < m.rows(); row += Width)
            part.solve(m.at(row, column), m.at(row, 0), m.at(column, 0), column, reciprocals);
    }
    return true;
}

/*! Turns an identity matrix into c^-H, which is upper triangular. */
template <int Width, typename Scalar>
TILE_LOOP void invert_adjoint(panel_matrix<Scalar>& u, const panel_matrix<Scalar>& c)
{
    tile<Scalar, Width> part;
    constexpr int columns = part.columns;
    for (int column = 0; column < c.rows(); column += columns) {
        float reciprocals[columns] = {};
        for (int j = 0; j < std::min(columns, c.rows() - column); ++j)
            reciprocals[j] = 1 / *c.at(column + j, column + j);
        for (int row = 0; row <= column; row += Width)
            part.solve(u.at(row, column), u.at(row, row), c.at(column, row), column - row,
                       reciprocals);
    }
}

} // namespace gr::blindchan
