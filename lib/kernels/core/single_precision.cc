// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/single_precision.h"

#include "kernels/core/lapack_calls.h"

namespace gr::blindchan {
namespace {

// The lowest eigenvalue, against the mean, that single precision serves. Rounding moves eigenvalues
// by up to 1e-6 of the mean, and chance moves the lowest by far more than a twentieth of itself.
constexpr float least_noise = 2e-5F;

template <typename Single>
using wide =
    std::conditional_t<std::is_same_v<Single, Eigen::MatrixXf>, real_matrix, complex_matrix>;

template <typename Single>
bool has_cholesky(Single& hermitian)
{
    return lapack::call<wide<Single>>(LAPACKE_spotrf_work, LAPACKE_cpotrf_work, LAPACK_COL_MAJOR,
                                      'L', hermitian.rows(), hermitian.data(),
                                      hermitian.rows()) == 0;
}

} // namespace

template <typename Single>
void set_outer_products(Single& sum, const Single& x, Eigen::Index count)
{
    lapack::call<wide<Single>>(cblas_ssyrk, cblas_cherk, CblasColMajor, CblasLower, CblasNoTrans,
                               x.rows(), count, 1.0F, x.data(), x.rows(), 0.0F, sum.data(),
                               sum.rows());
}

template <typename Matrix>
bool add_noisy_outer_products(Matrix& sum, const single_matrix<Matrix>& x, Eigen::Index count)
{
    const Eigen::Index size = x.rows();
    single_matrix<Matrix> products = single_matrix<Matrix>::Zero(size, size);
    set_outer_products(products, x, count);
    const float mean = std::real(products.trace()) / size;
    // Far inside a float's range.
    if (!(mean > 1e-20F && mean < 1e20F))
        return false;
    single_matrix<Matrix> lowered = products;
    lowered.diagonal().array() -= least_noise * mean;
    if (!has_cholesky(lowered))
        return false;
    for (Eigen::Index i = 0; i < size; ++i)
        sum.col(i).tail(size - i) +=
            products.col(i).tail(size - i).template cast<typename Matrix::Scalar>();
    return true;
}

template <typename Matrix>
std::optional<single_matrix<Matrix>> noisy_unit_inverse(const Matrix& covariance)
{
    using single = single_matrix<Matrix>;
    const Eigen::Index size = covariance.rows();
    const double mean = std::real(covariance.trace()) / size;
    single inverse = (covariance * (1 / mean)).template cast<typename single::Scalar>();
    if (!has_cholesky(inverse) || !(inverse.diagonal().cwiseAbs2().minCoeff() > least_noise) ||
        lapack::call<Matrix>(LAPACKE_spotri_work, LAPACKE_cpotri_work, LAPACK_COL_MAJOR, 'L', size,
                             inverse.data(), size) != 0)
        return std::nullopt;
    mirror(inverse);
    // The norm is at least the top eigenvalue, and about four times that in a usual covariance.
    if (!(inverse.norm() * least_noise < 4))
        return std::nullopt;
    return inverse;
}

template void set_outer_products(Eigen::MatrixXf&, const Eigen::MatrixXf&, Eigen::Index);
template void set_outer_products(Eigen::MatrixXcf&, const Eigen::MatrixXcf&, Eigen::Index);
template bool add_noisy_outer_products(real_matrix&, const Eigen::MatrixXf&, Eigen::Index);
template bool add_noisy_outer_products(complex_matrix&, const Eigen::MatrixXcf&, Eigen::Index);
template std::optional<Eigen::MatrixXf> noisy_unit_inverse(const real_matrix&);
template std::optional<Eigen::MatrixXcf> noisy_unit_inverse(const complex_matrix&);

} // namespace gr::blindchan
