// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/single_precision_panels.h"

#include "kernels/core/single_precision_tiles.h"

// The tests lower this, to run the loops that other processors get.
#ifndef BLINDCHAN_WIDEST_VECTOR
#define BLINDCHAN_WIDEST_VECTOR 16
#endif

namespace gr::blindchan {
namespace {

constexpr int height = panel_matrix<float>::height;

template <int Floats>
using width = std::integral_constant<int, Floats>;

#ifdef __x86_64__
template <typename Job>
__attribute__((target("avx512f,fma"), flatten)) auto with_avx512(const Job& job)
{
    return job(width<16>{});
}

template <typename Job>
__attribute__((target("avx2,fma"), flatten)) auto with_avx2(const Job& job)
{
    return job(width<8>{});
}
#endif

/*! Unlike BLINDCHAN_DISPATCH, this tells the job its vectors' width, which shapes its tiles. */
template <typename Job>
auto with_widest_vectors(const Job& job)
{
#ifdef __x86_64__
    if constexpr (BLINDCHAN_WIDEST_VECTOR >= 16)
        if (__builtin_cpu_supports("avx512f"))
            return with_avx512(job);
    if constexpr (BLINDCHAN_WIDEST_VECTOR >= 8)
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
            return with_avx2(job);
#endif
    return job(width<4>{});
}

int padded(int count)
{
    return (count + height - 1) / height * height;
}

/*! Calls visit(part in the panels, part in a plain column), for a column's rows from `first` on. */
template <typename Matrix, typename Plain, typename Visit>
TILE_LOOP void pair_parts(Matrix& m, int column, int first, Plain* plain, const Visit& visit)
{
    using real = decltype(std::real(*plain));
    auto* parts =
        reinterpret_cast<std::conditional_t<std::is_const_v<Plain>, const real, real>*>(plain);
    constexpr int step = Matrix::is_complex ? 2 : 1;
    for (int row = first; row < m.rows();) {
        const int count = std::min(height - row % height, m.rows() - row);
        auto* held = m.at(row, column);
        auto* given = parts + step * row;
        const auto pair = [&](int i) {
            visit(held[i], given[step * i]);
            if constexpr (Matrix::is_complex)
                visit(held[i + height], given[step * i + 1]);
        };
        // A constant count makes it one pass of whole vectors.
        if (count == height) {
#pragma omp simd
            for (int i = 0; i < height; ++i)
                pair(i);
        } else {
            for (int i = 0; i < count; ++i)
                pair(i);
        }
        row += count;
    }
}

/*! Fills the lower triangle from the upper, in squares of four, which compilers turn in registers.
 */
template <typename Scalar>
TILE_LOOP void mirror_upper(panel_matrix<Scalar>& m)
{
    using four = float_vector<4>::type;
    constexpr int step = panel_matrix<Scalar>::column_floats;
    for (int row = 0; row < m.rows(); row += 4) {
        for (int part = 0; part < step; part += height) {
            const float sign = part == 0 ? 1 : -1;
            float* corner = m.at(row, row) + part;
            for (int i = 0; i < 4; ++i) {
                corner[i * step + i] *= part == 0 ? 1 : 0;
                for (int j = 0; j < i; ++j)
                    corner[j * step + i] = sign * corner[i * step + j];
            }
            for (int column = 0; column < row; column += 4) {
                const auto* in = reinterpret_cast<const four*>(m.at(column, row) + part);
                auto* out = reinterpret_cast<four*>(m.at(row, column) + part);
                const four a = in[0], b = in[step / 4], c = in[step / 2], d = in[3 * step / 4];
                const four low_ab = {a[0], b[0], a[1], b[1]}, high_ab = {a[2], b[2], a[3], b[3]};
                const four low_cd = {c[0], d[0], c[1], d[1]}, high_cd = {c[2], d[2], c[3], d[3]};
                out[0] = sign * four{low_ab[0], low_ab[1], low_cd[0], low_cd[1]};
                out[step / 4] = sign * four{low_ab[2], low_ab[3], low_cd[2], low_cd[3]};
                out[step / 2] = sign * four{high_ab[0], high_ab[1], high_cd[0], high_cd[1]};
                out[3 * step / 4] = sign * four{high_ab[2], high_ab[3], high_cd[2], high_cd[3]};
            }
        }
    }
}

// Inlined, it would hold the sum's factors in registers that the tiles need.
template <typename Scalar>
__attribute__((noinline)) void set_products(panel_matrix<Scalar>& out,
                                            const product_sum<Scalar>& sum)
{
    with_widest_vectors([&](auto floats) {
        upper_products<floats.value>(out, sum);
        mirror_upper(out);
    });
}

} // namespace

template <typename Scalar>
panel_matrix<Scalar>::panel_matrix(int rows, int columns)
    : d_rows(rows),
      // The spare column keeps the panels from sharing the same sets of the cache.
      d_panel_floats(static_cast<std::size_t>(padded(columns) + 1) * column_floats)
{
    constexpr std::size_t line = 64;
    const std::size_t bytes = padded(rows) / height * d_panel_floats * sizeof(float);
    std::size_t space = bytes + line;
    d_storage = std::make_unique<float[]>(space / sizeof(float));
    void* start = d_storage.get();
    d_values = static_cast<float*>(std::align(line, bytes, start, space));
}

template <typename Scalar>
void panel_matrix<Scalar>::set_column(int column, const Scalar* values)
{
    with_widest_vectors([&](auto) {
        pair_parts(*this, column, 0, values, [](float& held, float given) { held = given; });
    });
}

template <typename Scalar>
void panel_matrix<Scalar>::copy_from(const wide* values, double factor, bool lower_only)
{
    with_widest_vectors([&](auto) {
        for (int column = 0; column < d_rows; ++column)
            pair_parts(*this, column, lower_only ? column : 0,
                       values + static_cast<std::size_t>(column) * d_rows,
                       [factor](float& held, double given) { held = given * factor; });
    });
}

template <typename Scalar>
void panel_matrix<Scalar>::add_to_lower(wide* sum) const
{
    with_widest_vectors([&](auto) {
        for (int column = 0; column < d_rows; ++column)
            pair_parts(*this, column, column, sum + static_cast<std::size_t>(column) * d_rows,
                       [](float held, double& given) { given += held; });
    });
}

template <typename Scalar>
void panel_matrix<Scalar>::copy_columns(wide* values, int first, int count, double factor) const
{
    with_widest_vectors([&](auto) {
        for (int column = 0; column < count; ++column)
            pair_parts(*this, first + column, 0, values + static_cast<std::size_t>(column) * d_rows,
                       [factor](float held, double& given) { given = held * factor; });
    });
}

template <typename Scalar>
double panel_matrix<Scalar>::trace() const
{
    double sum = 0;
    for (int i = 0; i < d_rows; ++i)
        sum += *at(i, i);
    return sum;
}

template <typename Scalar>
double panel_matrix<Scalar>::squared_norm() const
{
    return with_widest_vectors([&](auto floats) {
        using part = tile<Scalar, floats.value>;
        double total = 0;
        for (int row = 0; row < d_rows; row += height) {
            typename part::vector sums[4] = {};
            for (const float* next = at(row, 0); next < at(row, d_rows);)
                for (auto& sum : sums) {
                    sum += part::from(next) * part::from(next);
                    next += floats.value;
                }
            sums[0] += sums[1] + sums[2] + sums[3];
            for (int i = 0; i < floats.value; ++i)
                total += sums[0][i];
        }
        return total;
    });
}

template <typename Scalar>
void panel_matrix<Scalar>::multiply(Scalar* out, const Scalar* v) const
{
    with_widest_vectors([&](auto floats) {
        using part = tile<Scalar, floats.value>;
        for (int row = 0; row < d_rows; row += floats.value) {
            // Four sums, so that none waits for the one before.
            typename part::vector real[2] = {}, imag[2] = {};
            const float* entries = at(row, 0);
            for (int column = 0; column < d_rows; ++column, entries += column_floats) {
                real[0] += part::from(entries) * std::real(v[column]);
                if constexpr (is_complex) {
                    real[1] -= part::from(entries + height) * v[column].imag();
                    imag[0] += part::from(entries) * v[column].imag();
                    imag[1] += part::from(entries + height) * v[column].real();
                }
            }
            const auto reals = real[0] + real[1];
            const auto imags = imag[0] + imag[1];
            for (int i = 0; i < std::min(floats.value, d_rows - row); ++i) {
                if constexpr (is_complex)
                    out[row + i] = {reals[i], imags[i]};
                else
                    out[row + i] = reals[i];
            }
        }
    });
}

template <typename Scalar>
void panel_matrix<Scalar>::add_outer_products(const panel_matrix& x, int count, float factor)
{
    set_products(*this, {x, count, false, factor, *this, 1});
}

template <typename Scalar>
bool panel_matrix<Scalar>::set_factor(const panel_matrix& x, float shift, float least_pivot)
{
    for (int row = 0; row < d_rows && &x != this; row += height)
        std::copy(x.at(row, 0), x.at(row, row + height), at(row, 0));
    for (int i = 0; i < d_rows; ++i)
        *at(i, i) -= shift;
    return with_widest_vectors(
        [&](auto floats) { return factorize_lower<floats.value>(*this, least_pivot); });
}

template <typename Scalar>
void panel_matrix<Scalar>::invert_factored(panel_matrix& scratch)
{
    for (int row = 0; row < d_rows; row += height)
        std::fill(scratch.at(row, row), scratch.at(row, d_rows), 0.0F);
    for (int i = 0; i < d_rows; ++i)
        *scratch.at(i, i) = 1;
    with_widest_vectors([&](auto floats) { invert_adjoint<floats.value>(scratch, *this); });
    set_products(*this, {scratch, d_rows, true, 1, scratch, 0});
}

template <typename Scalar>
void panel_matrix<Scalar>::set_quadratic(const panel_matrix& x, float linear, float quadratic)
{
    set_products(*this, {x, d_rows, false, quadratic, x, linear});
}

template class panel_matrix<float>;
template class panel_matrix<std::complex<float>>;

} // namespace gr::blindchan
