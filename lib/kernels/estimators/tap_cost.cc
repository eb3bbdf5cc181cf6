// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/tap_cost.h"

#include "kernels/core/require.h"
#include "kernels/core/vector_math.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

using correlation_list = std::vector<complex_double>;

complex_double at_lag(const correlation_list& correlation, int lag)
{
    const int period = static_cast<int>(correlation.size());
    return correlation[(lag % period + period) % period];
}

/*! Entry i becomes the sum of one of a block's diagonals over the rows before i. */
void sum_along(std::vector<complex_double>& running_sum,
               const Eigen::Ref<const complex_matrix>& block,
               int diagonal)
{
    const int first = std::max(0, -diagonal);
    const int end = static_cast<int>(block.rows()) - std::max(0, diagonal);
    std::fill_n(running_sum.begin(), first + 1, 0);
    complex_double sum = 0;
    for (int row = first; row < end; ++row)
        running_sum[row + 1] = sum += block(row, row + diagonal);
    std::fill(running_sum.begin() + end + 1, running_sum.end(), sum);
}

/*! Adds what one diagonal of the weight, between antennas r and s, gives to the cost. */
void add_diagonal(complex_matrix& cost,
                  const std::vector<complex_double>& running_sum,
                  const observation& seen,
                  int r,
                  int s,
                  int shift,
                  int lag,
                  complex_double correlation)
{
    const int taps = static_cast<int>(cost.rows()) / seen.rx;
    const auto sum_before = [&](int row) { return running_sum[std::clamp(row, 0, seen.rows)]; };
    for (int a = std::max(0, -shift); a < std::min(taps, taps - shift); ++a) {
        complex_double sum = 0;
        for (const int start : seen.starts)
            sum += sum_before(start + a + seen.run_len - std::max(0, lag)) -
                   sum_before(start + a + std::max(0, -lag));
        cost(a * seen.rx + r, (a + shift) * seen.rx + s) += correlation * sum;
    }
}

} // namespace

correlation_list body_correlation(const block_format& format)
{
    const long length = format.block_len();
    correlation_list correlation(length);
    correlation[0] = static_cast<double>(format.active_bins().size()) / length;
    if (static_cast<long>(format.active_bins().size()) == length)
        return correlation;
    // Summed in double precision, because in-band energy spans more than a float FFT resolves.
    correlation_list turns(length);
    for (long i = 0; i < length; ++i)
        turns[i] = std::polar(1.0 / length, two_pi * i / length);
    // Each run of carriers is a geometric series, which only its two edges enter.
    std::vector<int> is_active(length);
    for (const int bin : format.active_bins())
        is_active[bin] = 1;
    for (long bin = 0; bin < length; ++bin) {
        const double edge = is_active[bin] - is_active[(bin + length - 1) % length];
        for (long lag = 1; lag < length && edge != 0; ++lag)
            correlation[lag] += edge * turns[bin * lag % length];
    }
    for (long lag = 1; lag < length; ++lag) {
        const double half_angle = pi * lag / length;
        correlation[lag] *= std::polar(0.5 / std::sin(half_angle), pi / 2 - half_angle);
    }
    return correlation;
}

complex_matrix weighted_signal_cost(const complex_matrix& weight,
                                    const observation& seen,
                                    const correlation_list& correlation,
                                    int order)
{
    std::vector<int> lags;
    for (int lag = 1 - seen.run_len; lag < seen.run_len; ++lag)
        if (at_lag(correlation, lag) != 0.0)
            lags.push_back(lag);

    const int rows = seen.rows;
    complex_matrix cost = complex_matrix::Zero(seen.rx * (order + 1), seen.rx * (order + 1));
    std::vector<complex_double> running_sum(rows + 1);
    for (int diagonal = 1 - rows; diagonal < rows; ++diagonal) {
        const auto first = std::lower_bound(lags.begin(), lags.end(), diagonal - order);
        const auto last = std::upper_bound(first, lags.end(), diagonal + order);
        for (int pair = 0; first != last && pair < seen.rx * seen.rx; ++pair) {
            const int r = pair / seen.rx;
            const int s = pair % seen.rx;
            const auto block = weight.block(r * rows, s * rows, rows, rows);
            sum_along(running_sum, block, diagonal);
            for (auto lag = first; lag != last; ++lag)
                add_diagonal(cost, running_sum, seen, r, s, diagonal - *lag, *lag,
                             at_lag(correlation, *lag));
        }
    }
    return cost;
}

in_band_minimizer::in_band_minimizer(complex_matrix cost,
                                     const correlation_list& correlation,
                                     int rx)
    : d_cost(std::move(cost)), d_rx(rx)
{
    if (correlation[0] == 1.0)
        return;
    const int size = static_cast<int>(d_cost.rows());
    complex_matrix energy = complex_matrix::Zero(size, size);
    for (int column = 0; column < size; ++column)
        for (int row = column; row < size; row += rx)
            energy(row, column) = correlation[(row - column) / rx];
    // Behind a wide gap, long channels can hide almost wholly. They are charged a little for their
    // norm, as if the gap held a weak signal that the channel must not pass.
    constexpr double visibility_floor = 1e-9;
    d_energy_factor = loaded_cholesky(energy, visibility_floor);
    d_cost.diagonal().array() += visibility_floor * d_cost.trace().real() / size;
    // The factor is triangular, so lower orders are still leading submatrices.
    solve_triangular(d_energy_factor, d_cost, form::plain);
    d_cost.adjointInPlace();
    solve_triangular(d_energy_factor, d_cost, form::plain);
}

eigenpairs<complex_matrix> in_band_minimizer::minimum(int order) const
{
    const int size = d_rx * (order + 1);
    auto best = lowest_eigenpairs<complex_matrix>(d_cost.topLeftCorner(size, size), 1);
    if (d_energy_factor.size() > 0)
        solve_triangular(d_energy_factor, best.vectors, form::adjoint);
    return best;
}

int in_band_minimizer::lowest_order_within(double cost) const
{
    complex_matrix excess = d_cost;
    excess.diagonal().array() -= cost;
    return static_cast<int>(std::min(cholesky_in_place(excess), excess.rows() - 1)) / d_rx;
}

double separation(double lowest_cost, double next_cost, double mean_cost)
{
    // Costs at the level of rounding count as equal.
    const double rounding = 1e-11 * mean_cost;
    const double ratio = (std::max(lowest_cost, 0.0) + rounding) / std::max(next_cost, rounding);
    return ratio < 1 ? 1 - ratio : 0;
}

channel_estimate estimate_from(const complex_matrix& h, int rx, int order)
{
    channel_estimate estimate;
    estimate.rx = rx;
    estimate.tx = static_cast<int>(h.cols());
    estimate.order = order;
    estimate.taps.resize(static_cast<std::size_t>(rx) * estimate.tx * (order + 1));
    for (int t = 0; t < estimate.tx; ++t)
        for (int i = 0; i < h.rows(); ++i)
            estimate.taps[(i % rx * estimate.tx + t) * (order + 1) + i / rx] = gr_complex(h(i, t));
    return estimate;
}

double signal_power(double power, double noise)
{
    return std::max(power - noise, 1e-3 * power);
}

void require_one_transmitter(const estimator& method)
{
    require(method.tx() == 1, method.method(), ": it serves one transmitter, but tx is ",
            method.tx(), "; use periodic with a precoder, or real_symbol with real symbols");
}

} // namespace gr::blindchan
