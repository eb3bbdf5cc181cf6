// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/estimator.h>

#include "kernels/core/require.h"
#include "kernels/core/vector_math.h"

#include <cmath>

namespace gr::blindchan {

estimator::estimator(
    std::string method, block_format format, std::optional<int> order, int rx, int tx)
    : d_method(std::move(method)), d_format(std::move(format)), d_order(order), d_rx(rx), d_tx(tx)
{
    require_range(d_method + ": rx", rx, 1, limits::antennas);
    require_range(d_method + ": tx", tx, 1, limits::antennas);
    require_range(d_method + ": order", max_order(), 0, limits::order);
    require(max_order() <= d_format.guard_len(), d_method, ": the guard (guard_len ",
            d_format.guard_len(), ") is shorter than the order (", max_order(),
            "); lengthen the guard or lower the order");
    require(max_order() < d_format.block_len(), d_method, ": order ", max_order(),
            " is not below block_len ", d_format.block_len(), "; give a lower order");
}

estimator::~estimator() = default;

void estimator::accumulate(const antenna_samples& samples, std::size_t blocks)
{
    require(static_cast<int>(samples.size()) == d_rx, d_method, ": got ", samples.size(),
            " antennas but was made with rx=", d_rx, "; pass samples as [rx, sample]");
    if (blocks == 0)
        return;
    do_accumulate(samples, blocks);
    d_weight += static_cast<double>(blocks);
}

channel_estimate estimator::solve()
{
    if (d_weight <= 0)
        throw std::runtime_error(d_method + ": nothing to solve; give it at least one whole block");
    channel_estimate result = do_solve();
    if (result.order < 0 || result.order > limits::order ||
        result.taps.size() != static_cast<std::size_t>(d_rx) * d_tx * (result.order + 1))
        throw std::runtime_error(concatenate(d_method, ": do_solve gave ", result.taps.size(),
                                             " taps of order ", result.order, "; return [", d_rx,
                                             ", ", d_tx, ", order + 1]"));
    result.rx = d_rx;
    result.tx = d_tx;
    result.blocks = std::llround(d_weight);
    if (result.method.empty())
        result.method = d_method;
    const float power = energy(result.taps.data(), result.taps.size());
    if (!std::isfinite(power) || power == 0 || !std::isfinite(result.noise_variance))
        throw std::runtime_error(d_method + ": the samples are silent or hold NaN or Inf; "
                                            "check the source, then reset the estimator");
    return result;
}

void estimator::forget(double factor)
{
    require_range(d_method + ": the forgetting factor", factor, 0.0, 1.0);
    if (factor == 0)
        return reset();
    do_forget(factor);
    d_weight *= factor;
}

void estimator::reset()
{
    do_reset();
    d_weight = 0;
}

channel_estimate estimator::estimate(const antenna_samples& samples, std::size_t blocks)
{
    reset();
    accumulate(samples, blocks);
    return solve();
}

} // namespace gr::blindchan
