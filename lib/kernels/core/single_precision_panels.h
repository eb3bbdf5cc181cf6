// SPDX-License-Identifier: GPL-3.0-or-later
// Products, Cholesky factors and inverses for matrices of a few hundred rows. At that size OpenBLAS
// spends much of its time on packing and on unblocked steps, and its inverse takes 2 to 5 times
// ours.
#pragma once

#include <complex>
#include <cstddef>
#include <memory>
#include <type_traits>

namespace gr::blindchan {

/*!
 * A matrix of float or std::complex<float>, held in the order that its products read it: in panels
 * of 16 rows, column by column, with real and imaginary parts apart. Zeros pad it to whole panels
 * both ways. Plain arrays that go in or out are column by column, with no gaps.
 */
template <typename Scalar>
class panel_matrix {
public:
    static constexpr int height = 16;
    static constexpr bool is_complex = !std::is_same_v<Scalar, float>;
    static constexpr int column_floats = is_complex ? 2 * height : height;
    using wide = std::conditional_t<is_complex, std::complex<double>, double>;

    /*! All zeros. */
    panel_matrix(int rows, int columns);

    int rows() const { return d_rows; }
    /*! A value's real part. Its imaginary part is `height` floats further. */
    float* at(int row, int column) { return d_values + offset(row, column); }
    const float* at(int row, int column) const { return d_values + offset(row, column); }

    void set_column(int column, const Scalar* values);
    /*! Gives factor times `count` columns. */
    void copy_columns(wide* values, int first, int count, double factor) const;

    // The rest are for Hermitian matrices.

    /*! Takes factor times the values. Only set_factor() can do with the lower triangle alone. */
    void copy_from(const wide* values, double factor, bool lower_only);
    void add_to_lower(wide* sum) const;
    double trace() const;
    double squared_norm() const;
    /*! out = this v, for two different arrays. */
    void multiply(Scalar* out, const Scalar* v) const;
    /*! Adds factor x x^H, for the first `count` columns of x. */
    void add_outer_products(const panel_matrix& x, int count, float factor);

    /*!
     * The lower triangle becomes c, where c c^H is x less `shift` on its diagonal. x may be this.
     * \returns false, and leaves nothing of use, unless every pivot is above `least_pivot`
     */
    bool set_factor(const panel_matrix& x, float shift, float least_pivot);
    /*! Turns that factor into (c c^H)^-1. \param scratch of the same size */
    void invert_factored(panel_matrix& scratch);
    /*! Becomes linear x + quadratic x^2, for a Hermitian x of the same size. */
    void set_quadratic(const panel_matrix& x, float linear, float quadratic);

private:
    std::size_t offset(int row, int column) const
    {
        const auto index = static_cast<std::size_t>(row);
        return index / height * d_panel_floats + index % height +
               static_cast<std::size_t>(column) * column_floats;
    }

    int d_rows;
    std::size_t d_panel_floats;
    std::unique_ptr<float[]> d_storage;
    float* d_values; // aligned to a cache line
};

} // namespace gr::blindchan
