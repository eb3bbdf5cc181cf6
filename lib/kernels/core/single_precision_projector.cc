// SPDX-License-Identifier: GPL-3.0-or-later
// Scale a covariance's inverse to eigenvalues from 0 to 1, with the noise at the top. Squaring it,
// x^2, and folding it, 2x - x^2, keep the eigenvectors, and in turns drive each value to an end.
#include "kernels/core/single_precision_projector.h"

#include "kernels/core/single_precision.h"
#include "kernels/core/single_precision_ritz.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace gr::blindchan {
namespace {

// Enough for half a dozen lone eigenvalues. Two antennas at 30 dB SNR need at least 16.
constexpr int sketch_steps = 20;

// The sum of value - value^2 at which one last square makes a projector.
constexpr double settled = 0.1;

/*! Vectors that tie for the last place may all be in a projector, or all be left out. */
bool is_near_count(double trace, int count)
{
    return std::abs(trace - count) < 0.5 + 0.2 * count;
}

/*! Within about a tenth, from below. */
template <typename Scalar>
float top_eigenvalue(const panel_matrix<Scalar>& x)
{
    int strongest = 0;
    for (int i = 0; i < x.rows(); ++i)
        strongest = *x.at(i, i) > *x.at(strongest, strongest) ? i : strongest;
    using column = typename ritz_sketch<Scalar>::column;
    column v = column::Unit(x.rows(), strongest);
    for (int step = 0; step < 8; ++step)
        x.multiply(v.data(), column(v.normalized()).data());
    return v.norm();
}

/*! Chooses each step by the trace. That needs no gap, but takes up to 12 products. */
template <typename Panels>
bool purify_by_trace(Panels& x, Panels& spare, int count)
{
    double scale = 0.85 / top_eigenvalue(x);
    // By then only eigenvalues that nearly tie for the last place are undecided.
    constexpr int most_steps = 12;
    for (int step = 0;; ++step, scale = 1) {
        const double trace = scale * x.trace();
        const double undecided = trace - scale * scale * x.squared_norm();
        if (!(undecided > -settled))
            return false;
        if (step == most_steps || (step > 0 && undecided < settled && trace > count - 0.5))
            return is_near_count(trace, count);
        if (trace > count)
            spare.set_quadratic(x, 0, scale * scale);
        else
            spare.set_quadratic(x, 2 * scale, -scale * scale);
        std::swap(x, spare);
    }
}

/*! Steps that take the eigenvalues from `floor` to 1 near 1, and those far below it near 0. */
struct step_plan {
    double floor;
    int steps;
    unsigned folds; // a bit for each step

    /*! Calls step(linear, quadratic) for each. \returns where the floor ends */
    template <typename Step>
    double follow(const Step& step) const
    {
        double low = floor;
        for (int i = 0; i < steps; ++i) {
            // A fold about the middle of the range leaves a quarter of what one about 1 does.
            const double stretch = 2 / (1 + low);
            const bool is_fold = (folds >> i & 1U) != 0;
            const double linear = is_fold ? 2 * stretch : 0;
            const double quadratic = is_fold ? -stretch * stretch : 1;
            step(linear, quadratic);
            low *= linear + quadratic * low;
        }
        return low;
    }

    double operator()(double value) const
    {
        follow([&](double linear, double quadratic) { value *= linear + quadratic * value; });
        return value;
    }
};

/*!
 * At a high SNR few eigenvalues lie between the noise's and the signal's, yet those few cost most
 * of the steps. This plans the steps for the rest, and takes the few out by their vectors.
 */
template <typename Scalar>
class gap_purifier {
public:
    using panels = panel_matrix<Scalar>;

    gap_purifier(const panels& inverse, int count)
        : d_inverse(inverse),
          d_sketch(inverse, sketch_steps),
          d_count(count),
          // The sketch's top value is within a hundredth of the true one.
          d_scale(0.99 / d_sketch.values().maxCoeff()),
          d_values(d_sketch.values() * d_scale)
    {
        // With two observations for each row, chance keeps most of the noise above half its mean.
        const double half_mean = 0.5 * d_scale * inverse.trace() / count;
        d_first_noise = static_cast<int>((d_values.array() < half_mean).count());
    }

    std::optional<panels> projector(double observations, panels& spare) const
    {
        const std::optional<step_plan> plan = shortest_plan(observations);
        if (!plan)
            return std::nullopt;
        panels x(d_inverse.rows(), d_inverse.rows());
        const panels* last = &d_inverse;
        double scale = d_scale;
        plan->follow([&](double linear, double quadratic) {
            spare.set_quadratic(*last, linear * scale, quadratic * scale * scale);
            std::swap(x, spare);
            last = &x;
            scale = 1;
        });
        if (!remove_strays(x, *plan))
            return std::nullopt;
        const double trace = x.trace();
        const double undecided = trace - x.squared_norm();
        // An eigenvalue that the sketch missed, or noise below the floor, shows here.
        if (!(std::abs(trace + undecided - d_count) < settled &&
              std::abs(undecided) < ripple * d_count))
            return std::nullopt;
        return x;
    }

private:
    using column = typename ritz_sketch<Scalar>::column;

    // Uneven weights on the noise vectors move an estimate by that share of its own error.
    static constexpr double ripple = 0.01;
    // Beyond this many, planning saves little over purify_by_trace().
    static constexpr int most_steps = 7;

    double residual(int index) const { return d_scale * d_sketch.residual(index); }

    /*! The share of a signal vector's weight that taking out the sketch's vector would leave. */
    double unresolved(int index) const
    {
        if (index == 0)
            return 1;
        const double gap =
            std::min(d_values[index] - d_values[index - 1], d_values[index + 1] - d_values[index]);
        // Nearer than this, the value may stand for several eigenvalues.
        return residual(index) < 0.2 * gap ? residual(index) / gap : 1;
    }

    std::optional<step_plan> shortest_plan(double observations) const
    {
        if (d_first_noise == d_values.size())
            return std::nullopt;
        // Chance tilts each noise vector towards a signal vector by sqrt(value / observations).
        // A twentieth of that may stay for the last square: less changes no mean error by 0.05 dB.
        std::vector<std::pair<double, double>> limits; // a value, and the weight that it may keep
        for (int i = d_first_noise - 1; i >= 0; --i) {
            const double value = std::abs(d_values[i]) + residual(i);
            limits.emplace_back(value,
                                0.05 * std::sqrt(d_count * value / observations) / unresolved(i));
        }
        const double floor = d_values[d_first_noise] - residual(d_first_noise);
        // A fold takes the top down to the floor, and so magnifies its rounding by 1 / floor.
        if (floor < 0.25)
            return std::nullopt;
        for (int steps = 1; steps <= most_steps; ++steps) {
            for (unsigned folds = 0; folds < 1U << steps; ++folds) {
                const step_plan plan{floor, steps, folds};
                const auto is_met = [&](const auto& limit) {
                    return limit.first < floor && plan(limit.first) < limit.second;
                };
                if (plan(floor) > 1 - ripple && std::all_of(limits.begin(), limits.end(), is_met))
                    return plan;
            }
        }
        return std::nullopt;
    }

    /*! Takes out the lone signal vectors, and the last of the noise's if those are too many. */
    bool remove_strays(panels& x, const step_plan& plan) const
    {
        panels strays(x.rows(), d_values.size());
        int found = 0;
        // The trace of one more fold counts the vectors, free of the ripple.
        double kept = 2 * x.trace() - x.squared_norm();
        for (int i = 0; i < d_first_noise; ++i) {
            if (unresolved(i) < 1) {
                const double weight = std::max(plan(d_values[i]), 0.0);
                const column stray = d_sketch.vector(i) * static_cast<float>(std::sqrt(weight));
                strays.set_column(found++, stray.data());
                kept -= weight * (2 - weight);
            }
        }
        for (int i = d_first_noise; kept > d_count + 0.5; ++i, --kept) {
            // Only the first few values at a cluster's edge are its first few eigenvalues. Up to a
            // residual of 1.5%, a vector splits a near tie about as well as purify_by_trace().
            if (i == std::min<int>(d_first_noise + 3, d_values.size()) ||
                residual(i) > 0.015 * d_values[i])
                return false;
            // Passing it through x rids it of the signal.
            const column vector = d_sketch.vector(i);
            column stray(x.rows());
            x.multiply(stray.data(), vector.data());
            stray *= 1 / std::sqrt(std::real(vector.dot(stray)));
            strays.set_column(found++, stray.data());
        }
        if (found > 0)
            x.add_outer_products(strays, found, -1);
        return true;
    }

    const panels& d_inverse;
    ritz_sketch<Scalar> d_sketch;
    int d_count;
    double d_scale;
    Eigen::VectorXd d_values; // the sketch's, scaled
    int d_first_noise;
};

/*!
 * A loading far above the noise and below the signal makes the projector in double precision. It
 * serves from 100 dB SNR, where a float's rounding would show.
 * \param inverse of the loaded covariance, times the loading
 */
template <typename Matrix>
std::optional<Matrix>
by_loading_alone(const Matrix& covariance, Matrix inverse, double loading, int count)
{
    const auto is_settled = [&] {
        return std::real(inverse.trace()) - inverse.squaredNorm() < settled;
    };
    const double noise = loading * (count / std::real(inverse.trace()) - 1);
    if (!is_settled() && noise > 0 && noise < 10 * loading) {
        // Each noise vector then leaves noise / loading undecided.
        loading = 2 * count * noise / settled;
        inverse = loaded_inverse(covariance, loading) * loading;
    }
    if (!is_settled() || !is_near_count(std::real(inverse.trace()), count))
        return std::nullopt;
    return outer_products(inverse);
}

template <typename Matrix>
Matrix widened(const single_panels<Matrix>& x)
{
    Matrix wide(x.rows(), x.rows());
    x.copy_columns(wide.data(), 0, x.rows(), 1);
    return wide;
}

} // namespace

template <typename Matrix>
std::optional<Matrix> purified_projector(const Matrix& covariance, int count, double observations)
{
    const Eigen::Index size = covariance.rows();
    single_panels<Matrix> spare(size, size);
    std::optional<single_panels<Matrix>> x = noisy_unit_inverse(covariance, spare);
    const bool is_noisy = x.has_value();
    if (!is_noisy) {
        const double loading = 1e-11 * std::real(covariance.trace()) / size;
        const Matrix inverse = loaded_inverse(covariance, loading) * loading;
        if (std::optional<Matrix> projector = by_loading_alone(covariance, inverse, loading, count))
            return projector;
        x.emplace(size, size).copy_from(inverse.data(), 1 / std::real(inverse.trace()), false);
    }
    if (auto found = gap_purifier(*x, count).projector(observations, spare))
        x = std::move(found);
    else if (!purify_by_trace(*x, spare, count))
        return std::nullopt;
    // Without noise, a last product in double precision squares what rounding lets through.
    if (!is_noisy)
        return outer_products(widened<Matrix>(*x));
    spare.set_quadratic(*x, 0, 1);
    return widened<Matrix>(spare);
}

template std::optional<real_matrix> purified_projector(const real_matrix&, int, double);
template std::optional<complex_matrix> purified_projector(const complex_matrix&, int, double);

} // namespace gr::blindchan
