// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/single_precision_ritz.h"

#include "kernels/core/vector_math.h"

#include <Eigen/Eigenvalues>

#include <random>

namespace gr::blindchan {
namespace {

/*! Takes out of v its part along a unit vector. \returns that part's real factor */
float remove_part(Eigen::VectorXcf& v, const gr_complex* unit)
{
    const gr_complex part = correlate(v.data(), unit, v.size());
    add_scaled(v.data(), unit, -part, v.size());
    return part.real();
}

float remove_part(Eigen::VectorXf& v, const float* unit)
{
    const Eigen::Map<const Eigen::VectorXf> direction(unit, v.size());
    const float part = direction.dot(v);
    v -= part * direction;
    return part;
}

} // namespace

template <typename Scalar>
ritz_sketch<Scalar>::ritz_sketch(const panel_matrix<Scalar>& hermitian, int steps)
    : d_basis(hermitian.rows(), steps)
{
    // The same in every run, and with no structure that an eigenvector could be orthogonal to.
    std::minstd_rand generator;
    column v(hermitian.rows());
    for (Scalar& value : v)
        value =
            static_cast<float>(generator()) / static_cast<float>(std::minstd_rand::max()) - 0.5F;

    Eigen::VectorXd diagonal(steps);
    Eigen::VectorXd beside(steps);
    int size = 0;
    for (d_leak = v.norm(); size < steps;) {
        d_basis.col(size) = v * static_cast<float>(1 / d_leak);
        hermitian.multiply(v.data(), d_basis.col(size).data());
        diagonal[size] = remove_part(v, d_basis.col(size).data());
        // Only the one before has a large part. The rest are rounding, which would grow.
        if (size > 0)
            remove_part(v, d_basis.col(size - 1).data());
        for (int i = 0; i <= size; ++i)
            remove_part(v, d_basis.col(i).data());
        beside[size++] = d_leak = v.norm();
        // What is left is a float's rounding: the spectrum has no more distinct values.
        if (!(d_leak > 1e-6 * diagonal.head(size).cwiseAbs().maxCoeff()))
            break;
    }
    // The solver's test of convergence is for entries near 1.
    const double scale = diagonal.head(size).cwiseAbs().maxCoeff();
    Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
    solver.computeFromTridiagonal(diagonal.head(size) / scale, beside.head(size - 1) / scale);
    d_values = solver.eigenvalues() * scale;
    d_combinations = solver.eigenvectors();
}

template <typename Scalar>
double ritz_sketch<Scalar>::residual(int index) const
{
    return d_leak * std::abs(d_combinations(d_values.size() - 1, index));
}

template <typename Scalar>
typename ritz_sketch<Scalar>::column ritz_sketch<Scalar>::vector(int index) const
{
    column sum = column::Zero(d_basis.rows());
    for (Eigen::Index i = 0; i < d_values.size(); ++i)
        sum += static_cast<float>(d_combinations(i, index)) * d_basis.col(i);
    return sum;
}

template class ritz_sketch<float>;
template class ritz_sketch<std::complex<float>>;

} // namespace gr::blindchan
