// SPDX-License-Identifier: GPL-3.0-or-later
// Amleh and Li (2008): the channel that a minimum-variance filterbank passes with the most power.
// The inverse covariance mutes narrowband interference, whose tones need not be known.
#include "kernels/estimators/guard.h"
#include "kernels/estimators/methods.h"
#include "kernels/estimators/stacked_covariance.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

// By then the weight is a projector on the few lowest eigenvectors, which chance has picked.
constexpr int max_power = 8;

/*! A higher power mutes the signal's own subspace further, which removes the estimate's bias. */
complex_matrix raised(const complex_matrix& inverse, int power)
{
    const complex_matrix unit = inverse / inverse.trace().real();
    // The inverse is Hermitian, so its square takes half the work of a product.
    complex_matrix result = outer_products(unit) * inverse.trace().real();
    for (int factors = 2; factors < power; ++factors)
        result = product(result, unit);
    return result;
}

class min_variance : public estimator {
public:
    min_variance(const block_format& format, const estimator_options& options)
        : estimator("min_variance", format, options.order, options.rx, options.tx),
          d_stacked(method(), format, max_order(), rx(), options.stack),
          d_guard(format, max_order()),
          d_correlation(body_correlation(format)),
          d_power(options.power.value_or(1))
    {
        require_range("min_variance: power", d_power, 1, max_power);
        require_one_transmitter(*this);
    }

    int min_blocks() const override { return d_stacked.signal_rank() + d_stacked.stack(); }

private:
    void do_accumulate(const antenna_samples& samples, std::size_t blocks) override
    {
        d_stacked.accumulate(samples, blocks);
        d_guard.accumulate(samples, blocks);
    }

    /*! From the lowest eigenvalues, which dominate the inverse, by a Wishart matrix's moments. */
    double noise_variance(const complex_matrix& inverse, double count) const
    {
        const double spare = count - inverse.rows();
        if (spare < 2)
            return d_guard.variance();
        const double lowest = inverse.trace().real() / inverse.squaredNorm();
        // Weak carriers raise the first figure, and interference raises the second.
        return std::min(lowest * (count - d_stacked.signal_rank()) / (spare * spare),
                        d_guard.variance());
    }

    channel_estimate do_solve() override
    {
        const double count = d_stacked.sums().count();
        if (count <= 0)
            throw std::runtime_error(
                concatenate("min_variance: nothing to solve; give it at least ", d_stacked.stack(),
                            " whole blocks in a row"));
        const complex_matrix& sum = d_stacked.sums().sum();
        const double mean = sum.trace().real() / sum.rows();
        // With fewer observations than rows, directions that chance left empty must not dominate.
        const double loading = count > sum.rows() ? 1e-12 * mean : starved_loading(mean, count);
        auto noisy = count > sum.rows() ? noisy_inverse(sum) : std::nullopt;
        const complex_matrix inverse = noisy ? std::move(*noisy) : loaded_inverse(sum, loading);
        // Amleh (17) and (26)
        const complex_matrix paper_cost = cost_under(inverse);
        const complex_matrix cost =
            d_power == 1 ? paper_cost : cost_under(raised(inverse, d_power));
        const auto best = in_band_minimizer(cost, d_correlation, rx()).minimum(max_order());

        const double noise = noise_variance(inverse, count);
        const double duty = static_cast<double>(d_stacked.layout().run_len) / format().total_len();
        double power = rx() * signal_power(mean / count, noise) / duty;
        // At the true scale the cost is the number of symbols (44), whatever the interference adds.
        // Without noise it is mostly rounding.
        const bool is_noise_free = noise < 1e-10 * mean / count;
        const double rank = d_stacked.signal_rank();
        const double lowest =
            best.vectors.col(0).dot(product(paper_cost, best.vectors).col(0)).real();
        if (count > sum.rows() && lowest > 0 && !is_noise_free)
            power = std::min(power, rank / (count - rank) / lowest);

        channel_estimate estimate =
            estimate_from(best.vectors * std::sqrt(power), rx(), max_order());
        estimate.noise_variance = noise;
        if (count > rank)
            estimate.quality = cost.rows() == 1
                                   ? power / (power + noise)
                                   : separation(best.values[0], best.next_value, cost(0, 0).real());
        return estimate;
    }

    complex_matrix cost_under(const complex_matrix& weight) const
    {
        return weighted_signal_cost(weight, d_stacked.layout(), d_correlation, max_order());
    }

    double starved_loading(double mean, double count) const
    {
        return std::clamp(0.1 * count * d_guard.variance(), 1e-12 * mean, 1e-3 * mean);
    }

    void do_forget(double factor) override
    {
        d_stacked.sums().forget(factor);
        d_guard.forget(factor);
    }

    void do_reset() override
    {
        d_stacked.reset();
        d_guard.reset();
    }

    void do_interrupt() override { d_stacked.interrupt(); }

    stacked_covariance d_stacked;
    guard_noise d_guard;
    std::vector<complex_double> d_correlation;
    int d_power;
};

} // namespace

estimator::sptr make_min_variance(const block_format& format, const estimator_options& options)
{
    return std::make_shared<min_variance>(format, options);
}

} // namespace gr::blindchan
