// SPDX-License-Identifier: GPL-3.0-or-later
// Fang, Chen, Shieh and Lin: a subspace method on several shifted windows of each block's body.
#include "kernels/estimators/antenna_spectra.h"
#include "kernels/estimators/covariance.h"
#include "kernels/estimators/guard.h"
#include "kernels/estimators/methods.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

/*! The sum of all the blocks of sum's size that lie along the diagonal of `whole`. */
void sum_windows(Eigen::Ref<complex_matrix> sum,
                 const Eigen::Ref<const complex_matrix>& whole,
                 bool lower_only)
{
    const Eigen::Index size = sum.rows();
    const Eigen::Index last = whole.rows() - size;
    for (Eigen::Index start = 0; start <= last; ++start) {
        sum.col(0) += whole.col(start).segment(start, size);
        if (!lower_only)
            sum.row(0).tail(size - 1) += whole.row(start).segment(start + 1, size - 1);
    }
    // A step down a diagonal gains one term and loses one.
    for (Eigen::Index column = 1; column < size; ++column) {
        const Eigen::Index top = lower_only ? column : 1;
        const Eigen::Index count = size - top;
        sum.col(column).tail(count) =
            sum.col(column - 1).segment(top - 1, count) +
            (whole.col(column + last).tail(count) - whole.col(column - 1).segment(top - 1, count));
    }
}

class repetition : public estimator {
public:
    repetition(const block_format& format, const estimator_options& options)
        : estimator("repetition", format, options.order, options.rx, options.tx),
          d_spectra(*this),
          d_repetitions(checked_repetitions(options)),
          d_bodies(checked_size(method(),
                                static_cast<long>(rx()) * format.block_len(),
                                "use shorter blocks, fewer antennas, or cross_relation")),
          d_body(format.block_len()),
          d_column(d_bodies.size())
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
        const int total = format().total_len();
        for (std::size_t block = 0; block < blocks; ++block) {
            gr_complex* column = d_column.data();
            for (const gr_complex* antenna : samples)
                column = std::copy_n(circular_body(format(), d_spectra.max_order(),
                                                   antenna + block * total, d_body.data()),
                                     d_body.size(), column);
            d_bodies.add(d_column.data());
        }
    }

    /*! The lower triangle of the covariance of Fang's columns (7): windows on the body. */
    complex_matrix window_covariance(int order, int windows)
    {
        const complex_matrix& bodies = d_bodies.sum();
        const int length = format().block_len();
        const int rows = length - order;
        const int first = order + 1 - windows;
        complex_matrix sum = complex_matrix::Zero(rx() * rows, rx() * rows);
        for (int r = 0; r < rx(); ++r)
            for (int s = 0; s <= r; ++s)
                sum_windows(sum.block(r * rows, s * rows, rows, rows),
                            bodies.block(r * length + first, s * length + first, length - first,
                                         length - first),
                            s == r);
        return sum;
    }

    struct candidate {
        eigenpairs<complex_matrix> minimum;
        double separation;
        antenna_spectra::fit fit;
    };

    /*! Fang (17) */
    candidate solve_at(int order)
    {
        const int length = format().block_len();
        const complex_matrix windows = window_covariance(order, std::min(d_repetitions, order + 1));
        const complex_matrix cost = weighted_signal_cost(
            lowest_projector(windows, static_cast<int>(windows.rows()) - carriers(), weight()),
            {rx(), length - order, {-order}, length}, d_spectra.correlation(), order);
        const auto best = in_band_minimizer(cost, d_spectra.correlation(), rx()).minimum(order);
        return {best, separation(best.values[0], best.next_value, cost(0, 0).real()),
                d_spectra.assess(best, weight())};
    }

    channel_estimate do_solve() override
    {
        d_spectra.set_from_bodies(d_bodies.sum());
        // One tap too many admits any common factor, so the cross relation proposes the order. It
        // aims low where the antennas nearly share a zero, which this method can still resolve.
        const antenna_spectra::fit proposed = d_spectra.solve(weight());
        candidate best = solve_at(proposed.order);
        const int highest = std::min(proposed.order + 2, d_spectra.max_order());
        for (int next = proposed.order + 1; next <= highest && !best.fit.explains_spectrum;
             ++next) {
            candidate tried = solve_at(next);
            if (d_spectra.description_length(tried.fit, weight()) <
                d_spectra.description_length(best.fit, weight()))
                best = std::move(tried);
        }
        // An order that was given stands, unless this method's own fit shows it to be too high.
        if (order() && best.fit.order < *order() && !best.fit.explains_spectrum) {
            candidate given = solve_at(*order());
            if (!d_spectra.is_clearly_worse(given.fit, best.fit, weight()))
                best = std::move(given);
        }

        channel_estimate estimate =
            estimate_from(best.minimum.vectors * std::sqrt(proposed.signal_power), rx(),
                          order().value_or(best.fit.order));
        estimate.noise_variance = proposed.noise_variance;
        estimate.quality = std::min(proposed.quality, best.separation);
        estimate.ambiguity = "phase";
        return estimate;
    }

    void do_forget(double factor) override { d_bodies.forget(factor); }
    void do_reset() override { d_bodies.reset(); }

    antenna_spectra d_spectra;
    int d_repetitions;
    covariance<complex_matrix> d_bodies;
    complex_vector d_body;
    complex_vector d_column; // every antenna's body
};

} // namespace

estimator::sptr make_repetition(const block_format& format, const estimator_options& options)
{
    return std::make_shared<repetition>(format, options);
}

} // namespace gr::blindchan
