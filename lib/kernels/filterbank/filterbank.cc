// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/filterbank.h>

#include "kernels/core/require.h"
#include "kernels/estimators/methods.h"
#include "kernels/estimators/moment_phase.h"
#include "kernels/filterbank/stacked_model.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

using Eigen::Index;

// The first pass removes most wrong decisions, and the second what those few left in the filters.
constexpr int refinements = 2;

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

} // namespace

int max_tones(const block_format& format, const filterbank_options& options)
{
    const long order = options.order.value_or(format.guard_len());
    require_range<long>("max_tones: order", order, 0, format.guard_len());
    require_range("max_tones: rx", options.rx, 1, limits::antennas);
    require_range("max_tones: stack", options.stack, 1, limits::covariance_size);
    const long stack = options.stack;
    const long rows = options.rx * (stack * format.total_len() - (format.is_cp() ? order : 0));
    const long symbols = stack * static_cast<long>(format.active_bins().size());
    return static_cast<int>(
        std::clamp<long>(rows - symbols - 1, 0, std::numeric_limits<int>::max()));
}

class filterbank::impl {
public:
    impl(const block_format& format, const filterbank_options& options)
        : d_options(options),
          d_estimator(make_min_variance(
              format, {options.order, options.rx, 1, options.stack, {}, options.power})),
          d_format(format),
          d_model(format, d_estimator->max_order(), options.stack),
          d_phase("filterbank", format)
    {
        require_range("filterbank: loading", options.loading, 0.0, 1e6);
    }

    complex_vector equalize(const antenna_samples& samples, std::size_t blocks)
    {
        channel_estimate estimate = d_estimator->estimate(samples, blocks);
        const complex_matrix observations = d_model.observe(samples, blocks);
        // Float samples are never quite free of noise.
        const double loading = std::max(d_options.loading * estimate.noise_variance,
                                        1e-10 * observations.squaredNorm() / observations.size());

        complex_matrix symbols = minimum_variance(observations, estimate, loading);
        move_gain(blind_gain(symbols), symbols, estimate);
        complex_matrix decisions = decide_and_rescale(symbols, estimate);
        for (int pass = 0; d_options.refine && pass < refinements; ++pass) {
            symbols = minimum_error(observations, estimate, decisions, loading);
            decisions = decide_and_rescale(symbols, estimate);
        }
        if (channel)
            move_gain(nearest_turn(d_format, estimate.taps, channel->taps), symbols, estimate);
        estimate.ambiguity = "rotation";
        channel = std::move(estimate);

        complex_vector data(blocks * d_format.data_len());
        Eigen::Map<Eigen::MatrixXcf>(data.data(), d_format.data_len(), symbols.cols()) =
            symbols.topRows(d_format.data_len()).cast<gr_complex>();
        return data;
    }

    int min_blocks() const { return d_estimator->min_blocks(); }

    std::optional<channel_estimate> channel;

private:
    complex_matrix apply(const complex_matrix& bank, const complex_matrix& observations) const
    {
        return d_model.gather(product(bank, observations));
    }

    /*! G^H = (A^H R^-1 A)^-1 A^H R^-1 */
    complex_matrix minimum_variance(const complex_matrix& observations,
                                    const channel_estimate& estimate,
                                    double loading) const
    {
        const matched_filters matched(observations, d_model.channel_matrix(estimate), loading);
        complex_matrix bank = matched.filters.adjoint();
        solve_cholesky(loaded_cholesky(matched.gains, 1e-9), bank);
        return apply(bank, observations);
    }

    /*!
     * A sample covariance that holds the signal makes the filters cancel some of it: near 10 dB MER
     * is left. This takes the covariance of what the decisions do not explain, for unbiased MMSE.
     */
    complex_matrix minimum_error(const complex_matrix& observations,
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
        return apply(bank, observations);
    }

    complex_double blind_gain(const complex_matrix& symbols)
    {
        double power = 0;
        const Eigen::ArrayXd trust = trust_in(symbols, power);
        if (!(power > 0) || !std::isfinite(power))
            throw std::runtime_error("filterbank: no symbols pass the filters; check the source");
        for (Index block = 0; block < symbols.cols(); ++block)
            for (Index source = 0; source < symbols.rows(); ++source)
                d_phase.add(d_model.slots()[source], symbols(source, block) * trust[source]);
        return std::polar(std::sqrt(power), d_phase.take());
    }

    complex_matrix decide_and_rescale(complex_matrix& symbols, channel_estimate& estimate) const
    {
        double power = 0;
        const Eigen::ArrayXd trust = trust_in(symbols, power);
        complex_matrix decisions(symbols.rows(), symbols.cols());
        complex_double cross = 0;
        double decided = 0;
        for (Index source = 0; source < symbols.rows(); ++source) {
            const alphabet& points = *d_format.slot_alphabet(d_model.slots()[source]);
            for (Index block = 0; block < symbols.cols(); ++block)
                decisions(source, block) =
                    points.points()[points.nearest(gr_complex(symbols(source, block)))];
            cross += trust[source] * decisions.row(source).dot(symbols.row(source));
            decided += trust[source] * decisions.row(source).squaredNorm();
        }
        if (std::abs(cross) > 0)
            move_gain(cross / decided, symbols, estimate);
        return decisions;
    }

    /*! Takes a factor out of the symbols and into the channel. */
    static void move_gain(complex_double gain, complex_matrix& symbols, channel_estimate& estimate)
    {
        symbols *= 1.0 / gain;
        scale(estimate.taps.data(), estimate.taps.data(), gr_complex(gain), estimate.taps.size());
    }

    filterbank_options d_options;
    estimator::sptr d_estimator; // first, since it refuses sizes that the model must not allocate
    block_format d_format;
    stacked_model d_model;
    moment_phase d_phase;
};

filterbank::filterbank(const block_format& format, const filterbank_options& options)
    : d_impl(std::make_unique<impl>(format, options))
{
}

filterbank::~filterbank() = default;

std::vector<gr_complex> filterbank::equalize(const antenna_samples& samples, std::size_t blocks)
{
    return d_impl->equalize(samples, blocks);
}

const std::optional<channel_estimate>& filterbank::channel() const
{
    return d_impl->channel;
}

void filterbank::reset()
{
    d_impl->channel.reset();
}

int filterbank::min_blocks() const
{
    return d_impl->min_blocks();
}

} // namespace gr::blindchan
