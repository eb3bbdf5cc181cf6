// SPDX-License-Identifier: GPL-3.0-or-later
// Fang, Chen, Shieh and Lin: a subspace method on several shifted windows of each block's body.
#include "kernels/estimators/antenna_spectra.h"
#include "kernels/estimators/covariance.h"
#include "kernels/estimators/guard.h"
#include "kernels/estimators/methods.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

class repetition : public estimator {
public:
    repetition(const block_format& format, const estimator_options& options)
        : estimator("repetition", format, options.order, options.rx, options.tx),
          d_spectra(*this),
          d_repetitions(checked_repetitions(options)),
          d_bodies(checked_size(method(),
                                static_cast<long>(rx()) * format.block_len(),
                                "use shorter blocks, fewer antennas, or cross_relation")),
          d_body(format.block_len())
    {
    }

    // Fang (20)
    int min_blocks() const override { return (carriers() + d_repetitions - 1) / d_repetitions; }

private:
    int carriers() const { return static_cast<int>(format().active_bins().size()); }

    int checked_repetitions(const estimator_options& options) const
    {
        const int most = d_spectra.max_order() + 1;
        const int chosen = options.repetitions.value_or(most);
        require(chosen >= 1 && chosen <= most, "repetition: repetitions is ", chosen,
                ", outside 1 to order + 1; give a value from 1 to ", most);
        return chosen;
    }

    void do_accumulate(const antenna_samples& samples, std::size_t blocks) override
    {
        d_spectra.accumulate(samples, blocks);
        const int total = format().total_len();
        for (std::size_t block = 0; block < blocks; ++block) {
            complex_double* column = d_bodies.next();
            for (const gr_complex* antenna : samples)
                column = std::copy_n(circular_body(format(), d_spectra.max_order(),
                                                   antenna + block * total, d_body.data()),
                                     d_body.size(), column);
        }
    }

    /*! The covariance of Fang's columns (7), in the lower triangle. Each is a window on the body.
     */
    complex_matrix window_covariance(int order, int windows)
    {
        const complex_matrix& bodies = d_bodies.sum();
        const int length = format().block_len();
        const int rows = length - order;
        complex_matrix sum = complex_matrix::Zero(rx() * rows, rx() * rows);
        for (int r = 0; r < rx(); ++r)
            for (int s = 0; s <= r; ++s)
                for (int start = order; start > order - windows; --start)
                    sum.block(r * rows, s * rows, rows, rows) +=
                        bodies.block(r * length + start, s * length + start, rows, rows);
        return sum;
    }

    complex_matrix noise_projector(const complex_matrix& windows) const
    {
        const int size = static_cast<int>(windows.rows());
        // With many blocks the noise eigenvalues lie close together, and the inverse squared weighs
        // the subspaces as the projector does, for a third of a large eigenproblem's work.
        if (size > 64 && weight() >= 2 * size) {
            const double loading = 1e-11 * windows.trace().real() / size;
            return outer_products(inverse_from_cholesky(loaded_cholesky(windows, loading)));
        }
        return outer_products(lowest_eigenpairs(windows, size - carriers()).vectors);
    }

    channel_estimate do_solve() override
    {
        // One tap too many admits any common factor, so the cross relation settles the order.
        const antenna_spectra::fit spectra = d_spectra.solve(weight());
        const int chosen = spectra.order;
        const int length = format().block_len();
        const complex_matrix cost = weighted_signal_cost(
            noise_projector(window_covariance(chosen, std::min(d_repetitions, chosen + 1))),
            {rx(), length - chosen, {-chosen}, length}, d_spectra.correlation(), chosen);
        const auto best = in_band_minimizer(cost, d_spectra.correlation(), rx()).minimum(chosen);

        channel_estimate estimate = estimate_from(best.vectors * std::sqrt(spectra.signal_power),
                                                  rx(), order().value_or(chosen));
        estimate.noise_variance = spectra.noise_variance;
        estimate.quality = std::min(spectra.quality,
                                    separation(best.values[0], best.next_value, cost(0, 0).real()));
        estimate.ambiguity = "phase";
        return estimate;
    }

    void do_forget(double factor) override
    {
        d_spectra.forget(factor);
        d_bodies.forget(factor);
    }

    void do_reset() override
    {
        d_spectra.reset();
        d_bodies.reset();
    }

    antenna_spectra d_spectra;
    int d_repetitions;
    covariance<complex_matrix> d_bodies;
    complex_vector d_body;
};

} // namespace

estimator::sptr make_repetition(const block_format& format, const estimator_options& options)
{
    return std::make_shared<repetition>(format, options);
}

} // namespace gr::blindchan
