// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/filterbank/filterbank_solver.h"

#include "kernels/core/require.h"
#include "kernels/estimators/methods.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

using Eigen::Index;

// The first pass removes most wrong decisions, and the second what those few left in the filters.
constexpr int refinements = 2;
// Enough for the moments to show the phase, and few enough for it to stand still.
constexpr Index phase_blocks = 32;
// Follows two cheap oscillators, with a quarter of the variance of one block's own estimate.
constexpr double phase_loop_gain = 0.4;

/*! The filters before they are combined, R^-1 A, and the matrix A^H R^-1 A of their gains. */
struct matched_filters {
    complex_matrix filters;
    complex_matrix gains;

    matched_filters(const complex_matrix& seen, const complex_matrix& channel, double loading)
        : filters(channel)
    {
        const complex_matrix covariance = outer_products(seen) / static_cast<double>(seen.cols());
        solve_cholesky(loaded_cholesky(covariance, loading), filters);
        gains = product(channel, filters, form::adjoint);
    }
};

/*! From 1 for a typical source down to 0 for one that a null or a tone has drowned in noise. */
Eigen::ArrayXd trust_in(const complex_matrix& symbols, double& typical_power)
{
    const Eigen::ArrayXd power = symbols.rowwise().squaredNorm() / symbols.cols();
    Eigen::ArrayXd sorted = power;
    std::nth_element(sorted.begin(), sorted.begin() + sorted.size() / 2, sorted.end());
    typical_power = sorted[sorted.size() / 2];
    return typical_power / power.max(typical_power);
}

/*! Takes a factor out of the symbols and into the channel. */
void move_gain(complex_double gain, filterbank_solver::solution& found)
{
    found.symbols *= 1.0 / gain;
    complex_vector& taps = found.channel.taps;
    scale(taps.data(), taps.data(), gr_complex(gain), taps.size());
}

} // namespace

filterbank_solver::filterbank_solver(const block_format& format, const filterbank_options& options)
    : d_options(options),
      d_estimator(make_min_variance(
          format, {options.order, options.rx, 1, options.stack, {}, options.power})),
      d_format(format),
      d_model(format, d_estimator->max_order(), options.stack),
      d_phase("filterbank", format)
{
    require_range("filterbank: loading", options.loading, 0.0, 1e6);
}

filterbank_solver::solution filterbank_solver::solve(const antenna_samples& samples,
                                                     std::size_t blocks)
{
    solution found{d_estimator->estimate(samples, blocks),
                   {},
                   Eigen::RowVectorXcd::Ones(static_cast<Index>(blocks))};
    const complex_matrix observations = d_model.observe(samples, blocks);
    // Float samples are never quite free of noise.
    const double loading = std::max(d_options.loading * found.channel.noise_variance,
                                    1e-10 * observations.squaredNorm() / observations.size());

    found.symbols = minimum_variance(observations, found.channel, loading);
    move_gain(blind_gain(found.symbols), found);
    complex_matrix decisions = decide_and_rescale(found);
    for (int pass = 0; d_options.refine && pass < refinements; ++pass) {
        found.symbols = minimum_error(observations, found.channel, decisions, loading);
        decisions = decide_and_rescale(found);
    }
    found.channel.ambiguity = "rotation";
    return found;
}

/*! G^H = (A^H R^-1 A)^-1 A^H R^-1 */
complex_matrix filterbank_solver::minimum_variance(const complex_matrix& observations,
                                                   const channel_estimate& estimate,
                                                   double loading) const
{
    const matched_filters matched(observations, d_model.channel_matrix(estimate), loading);
    complex_matrix bank = matched.filters.adjoint();
    solve_cholesky(loaded_cholesky(matched.gains, 1e-9), bank);
    return d_model.gather(product(bank, observations));
}

/*!
 * A sample covariance that holds the signal makes the filters cancel some of it: near 10 dB MER
 * is left. This takes the covariance of what the decisions do not explain, for unbiased MMSE.
 */
complex_matrix filterbank_solver::minimum_error(const complex_matrix& observations,
                                                const channel_estimate& estimate,
                                                const complex_matrix& decisions,
                                                double loading) const
{
    const complex_matrix matrix = d_model.channel_matrix(estimate);
    matched_filters matched(observations - product(matrix, d_model.spread(decisions)), matrix,
                            loading);
    const complex_matrix errors = loaded_inverse(matched.gains, 1);
    complex_matrix bank = product(errors, matched.filters, form::plain, form::adjoint);
    for (Index source = 0; source < bank.rows(); ++source)
        bank.row(source) /= std::max(1 - errors(source, source).real(), 1e-3);
    return d_model.gather(product(bank, observations));
}

complex_double filterbank_solver::blind_gain(const complex_matrix& symbols)
{
    double power = 0;
    const Eigen::ArrayXd trust = trust_in(symbols, power);
    if (!(power > 0) || !std::isfinite(power))
        throw std::runtime_error("filterbank: no symbols pass the filters; check the source");
    const Index blocks = d_options.refine ? std::min(phase_blocks, symbols.cols()) : symbols.cols();
    for (Index block = 0; block < blocks; ++block)
        for (Index source = 0; source < symbols.rows(); ++source)
            d_phase.add(d_model.slots()[source], symbols(source, block) * trust[source]);
    return std::polar(std::sqrt(power), d_phase.take());
}

/*! With `refine`, the decisions follow the carrier phase from block to block, and keep it. */
complex_matrix filterbank_solver::decide_and_rescale(solution& found) const
{
    const complex_matrix& symbols = found.symbols;
    double power = 0;
    const Eigen::ArrayXd trust = trust_in(symbols, power);
    complex_matrix decisions(symbols.rows(), symbols.cols());
    complex_double phase = 1, cross = 0;
    double decided = 0;
    for (Index block = 0; block < symbols.cols(); ++block) {
        complex_double agreement = 0;
        for (Index source = 0; source < symbols.rows(); ++source) {
            const alphabet& points = *d_format.slot_alphabet(d_model.slots()[source]);
            const complex_double symbol = symbols(source, block) * std::conj(phase);
            const complex_double decision = points.points()[points.nearest(gr_complex(symbol))];
            decisions(source, block) = decision;
            agreement += trust[source] * symbol * std::conj(decision);
            decided += trust[source] * std::norm(decision);
        }
        cross += agreement;
        if (d_options.refine)
            phase *= std::polar(1.0, phase_loop_gain * std::arg(agreement));
        found.phases[block] = phase;
        decisions.col(block) *= phase;
    }
    if (std::abs(cross) > 0)
        move_gain((d_options.refine ? std::abs(cross) : cross) / decided, found);
    return decisions;
}

} // namespace gr::blindchan
