// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/wide_products.h"

#include <algorithm>
#include <array>
#include <vector>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace gr::blindchan {

using Eigen::Index;

#ifdef __x86_64__
// NOLINTBEGIN(portability-simd-intrinsics): every other CPU has BLAS
namespace {

// All work is on real numbers: a complex row is a real row followed by an imaginary one. A panel is
// one register's worth of rows of x.
constexpr Index depth = 64;    // columns of x at a time, so that a panel stays in the first cache
constexpr int tile_panels = 3; // 24 sums, 3 operands and a broadcast fill the 32 registers
constexpr Index tile_columns = 8;

#define WIDE __attribute__((target("avx512f")))

template <typename Real>
struct wide;

template <>
struct wide<double> {
    using type = __m512d;
    static constexpr Index width = 8;
    WIDE static type all(double value) { return _mm512_set1_pd(value); }
    WIDE static type load(unsigned mask, const double* at)
    {
        return _mm512_maskz_loadu_pd(mask, at);
    }
    WIDE static void store(unsigned mask, double* at, type v)
    {
        _mm512_mask_storeu_pd(at, mask, v);
    }
    /*! a - jb */
    WIDE static type join(type a, type b)
    {
        return _mm512_fmsubadd_pd(a, all(1), _mm512_shuffle_pd(b, b, 0x55));
    }
};

template <>
struct wide<float> {
    using type = __m512;
    static constexpr Index width = 16;
    WIDE static type all(float value) { return _mm512_set1_ps(value); }
    WIDE static type load(unsigned mask, const float* at)
    {
        return _mm512_maskz_loadu_ps(mask, at);
    }
    WIDE static void store(unsigned mask, float* at, type v) { _mm512_mask_storeu_ps(at, mask, v); }
    WIDE static type join(type a, type b)
    {
        return _mm512_fmsubadd_ps(a, all(1), _mm512_shuffle_ps(b, b, 0xb1));
    }
};

template <typename Real, bool IsComplex>
struct update {
    using ops = wide<Real>;
    static constexpr Index width = ops::width;
    struct alignas(64) lane_group {
        std::array<Real, width> values;
    };

    Real* sum;
    Index rows;
    Index columns; // of x, in each panel
    Real factor;
    lane_group* panels;

    unsigned mask_from(Index first) const { return (1U << std::min(width, rows - first)) - 1; }

    WIDE void pack(const Real* x) const
    {
        lane_group* next = panels;
        for (Index first = 0; first < rows; first += width)
            for (Index k = 0; k < columns; ++k)
                ops::store(~0U, (next++)->values.data(),
                           ops::load(mask_from(first), x + k * rows + first));
    }

    template <int Panels>
    WIDE void add_tile(Index panel, Index column) const
    {
        typename ops::type sums[Panels][tile_columns] = {}; // NOLINT(modernize-avoid-c-arrays)
        const lane_group* left = panels + panel * columns;
        const lane_group* right = panels + column / width * columns;
        for (Index k = 0; k < columns; ++k) {
#pragma GCC unroll 8
            for (Index j = 0; j < tile_columns; ++j) {
                const auto value = ops::all(right[k].values[column % width + j]);
#pragma GCC unroll 3
                for (Index p = 0; p < Panels; ++p)
                    sums[p][j] += ops::load(~0U, left[p * columns + k].values.data()) * value;
            }
        }

        constexpr Index step = IsComplex ? 2 : 1;
#pragma GCC unroll 8
        for (Index j = 0; j < tile_columns; j += step) {
            if (column + j >= rows)
                break;
#pragma GCC unroll 3
            for (Index p = 0; p < Panels; ++p) {
                const auto product =
                    IsComplex ? ops::join(sums[p][j], sums[p][j + step - 1]) : sums[p][j];
                const Index first = (panel + p) * width;
                Real* target = sum + (column + j) / step * rows + first;
                const unsigned mask = mask_from(first);
                ops::store(mask, target, ops::load(mask, target) + product * factor);
            }
        }
    }

    void add_tiles(Index panel_count) const
    {
        for (Index column = 0; column < rows; column += tile_columns) {
            Index panel = column / width;
            for (; panel + tile_panels <= panel_count; panel += tile_panels)
                add_tile<tile_panels>(panel, column);
            if (panel_count - panel == 2)
                add_tile<2>(panel, column);
            else if (panel_count - panel == 1)
                add_tile<1>(panel, column);
        }
    }
};

} // namespace
// NOLINTEND(portability-simd-intrinsics)

bool has_wide_products(Index rows)
{
    return rows <= 256 && __builtin_cpu_supports("avx512f");
}

template <typename Matrix>
void add_wide_products(Matrix& sum, const Matrix& x, Index count, double factor)
{
    using real = typename Matrix::RealScalar;
    constexpr bool is_complex = !std::is_same_v<real, typename Matrix::Scalar>;
    using job = update<real, is_complex>;
    const Index rows = x.rows() * (is_complex ? 2 : 1);
    const Index panel_count = (rows + job::width - 1) / job::width;
    thread_local std::vector<typename job::lane_group> panels;
    panels.resize(std::max<std::size_t>(panels.size(), panel_count * depth));
    for (Index start = 0; start < count; start += depth) {
        const job part{reinterpret_cast<real*>(sum.data()), rows, std::min(depth, count - start),
                       static_cast<real>(factor), panels.data()};
        part.pack(reinterpret_cast<const real*>(x.col(start).data()));
        part.add_tiles(panel_count);
    }
}

#else

bool has_wide_products(Index)
{
    return false;
}

template <typename Matrix>
void add_wide_products(Matrix&, const Matrix&, Index, double)
{
}

#endif

template void add_wide_products(real_matrix&, const real_matrix&, Index, double);
template void add_wide_products(complex_matrix&, const complex_matrix&, Index, double);
template void add_wide_products(Eigen::MatrixXf&, const Eigen::MatrixXf&, Index, double);
template void add_wide_products(Eigen::MatrixXcf&, const Eigen::MatrixXcf&, Index, double);

} // namespace gr::blindchan
