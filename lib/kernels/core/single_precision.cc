// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/single_precision.h"

#include <cmath>

namespace gr::blindchan {
namespace {

// The lowest eigenvalue, against the mean, that single precision serves. Rounding moves eigenvalues
// by up to 1e-6 of the mean, and chance moves the lowest by far more than a twentieth of itself.
constexpr float least_noise = 2e-5F;

} // namespace

template <typename Matrix>
bool add_noisy_outer_products(Matrix& sum, const single_panels<Matrix>& x, Eigen::Index count)
{
    const Eigen::Index size = x.rows();
    single_panels<Matrix> products(size, size);
    products.add_outer_products(x, count, 1);
    const double mean = products.trace() / size;
    // Far inside a float's range.
    if (!(mean > 1e-20 && mean < 1e20))
        return false;
    single_panels<Matrix> factor(size, size);
    if (!factor.set_factor(products, least_noise * mean, 0))
        return false;
    products.add_to_lower(sum.data());
    return true;
}

template <typename Matrix>
std::optional<single_panels<Matrix>> noisy_unit_inverse(const Matrix& covariance,
                                                        single_panels<Matrix>& scratch)
{
    const Eigen::Index size = covariance.rows();
    single_panels<Matrix> inverse(size, size);
    inverse.copy_from(covariance.data(), size / std::real(covariance.trace()), true);
    if (!inverse.set_factor(inverse, 0, least_noise))
        return std::nullopt;
    inverse.invert_factored(scratch);
    // The norm is at least the top eigenvalue, and about four times that in a usual covariance.
    if (!(std::sqrt(inverse.squared_norm()) * least_noise < 4))
        return std::nullopt;
    return inverse;
}

std::optional<complex_matrix> noisy_inverse(const complex_matrix& covariance)
{
    const Eigen::Index size = covariance.rows();
    single_panels<complex_matrix> scratch(size, size);
    const auto unit = noisy_unit_inverse(covariance, scratch);
    if (!unit)
        return std::nullopt;
    complex_matrix inverse(size, size);
    unit->copy_columns(inverse.data(), 0, size, size / covariance.trace().real());
    return inverse;
}

template bool
add_noisy_outer_products(real_matrix&, const single_panels<real_matrix>&, Eigen::Index);
template bool
add_noisy_outer_products(complex_matrix&, const single_panels<complex_matrix>&, Eigen::Index);
template std::optional<single_panels<real_matrix>> noisy_unit_inverse(const real_matrix&,
                                                                      single_panels<real_matrix>&);
template std::optional<single_panels<complex_matrix>>
noisy_unit_inverse(const complex_matrix&, single_panels<complex_matrix>&);

} // namespace gr::blindchan
