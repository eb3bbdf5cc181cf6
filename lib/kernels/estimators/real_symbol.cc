// SPDX-License-Identifier: GPL-3.0-or-later
// Gao, Nallanathan and Tellambura (2007): each real symbol leaves one real dimension of the block
// empty. The work is in real arithmetic, on [Re x(0), Im x(0), Re x(1), ...], which has the same
// subspaces as his [x; conj x] and does not cancel as his (24) can.
#include "kernels/estimators/covariance.h"
#include "kernels/estimators/methods.h"
#include "kernels/estimators/sign_resolver.h"
#include "kernels/estimators/tap_cost.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

std::vector<int> real_slots(const block_format& format)
{
    std::vector<int> slots;
    for (const int slot : format.data_slots())
        if (format.slot_alphabet(slot)->is_real())
            slots.push_back(slot);
    require(!slots.empty(), "real_symbol: the format has no real symbols; ",
            "set real_symbols to 1 or more, or use another method");
    require(!format.is_ofdm(), "real_symbol: on OFDM a real symbol shows only its own carrier; ",
            "use carrier sc, or finite_alphabet");
    return slots;
}

/*! The mean eigenvalue, within a projector's span, of a matrix given by its lower triangle. */
double mean_along(const real_matrix& projector, const real_matrix& lower)
{
    double sum = -projector.diagonal().dot(lower.diagonal());
    for (Eigen::Index i = 0, size = lower.rows(); i < size; ++i)
        sum += 2 * projector.col(i).tail(size - i).dot(lower.col(i).tail(size - i));
    return sum / projector.trace();
}

class real_symbol : public estimator {
public:
    real_symbol(const block_format& format, const estimator_options& options)
        : estimator("real_symbol", format, options.order, options.rx, options.tx),
          d_real_slots(real_slots(format)),
          d_rows(format.block_len() + (format.is_cp() ? 0 : max_order())),
          d_signal_rank(tx() * (2 * format.block_len() - static_cast<int>(d_real_slots.size()))),
          d_covariance(checked_size(
              method(), 2L * rx() * d_rows, "use shorter blocks, fewer antennas, or periodic")),
          d_column(d_covariance.size())
    {
        require(d_signal_rank < d_covariance.size() && tx() <= rx() * (max_order() + 1),
                "real_symbol: ", tx(), " transmitters fill all that ", rx(),
                " antennas receive; use at least as many antennas as transmitters");
        if (tx() == 1 && format.symmetry() % 2 != 0)
            d_sign.emplace(*this);
    }

    int min_blocks() const override { return d_signal_rank; }

private:
    void do_accumulate(const antenna_samples& samples, std::size_t blocks) override
    {
        const int total = format().total_len();
        const int start = format().body_start();
        for (std::size_t block = 0; block < blocks; ++block) {
            float* column = d_column.data();
            for (const gr_complex* antenna : samples)
                column =
                    std::copy_n(as_floats(antenna + block * total + start), 2 * d_rows, column);
            d_covariance.add(d_column.data());
        }
        if (d_sign)
            d_sign->accumulate(samples, blocks);
    }

    /*! Where a sample's real part is in the covariance. Past the body, samples run on cyclically.
     */
    int row_of(int antenna, int sample) const { return 2 * (antenna * d_rows + sample % d_rows); }

    /*! The sum of g g^H over the noise vectors g, as complex samples as far as an echo reaches. */
    complex_matrix hermitian_part(const real_matrix& noise, int span) const
    {
        std::vector<int> rows(static_cast<std::size_t>(rx()) * span);
        for (int i = 0; i < rx() * span; ++i)
            rows[i] = row_of(i / span, i % span);
        complex_matrix sum(rows.size(), rows.size());
        for (Eigen::Index column = 0; column < sum.cols(); ++column) {
            for (Eigen::Index row = 0; row < sum.rows(); ++row) {
                const auto p = noise.block<2, 2>(rows[row], rows[column]);
                sum(row, column) = {p(0, 0) + p(1, 1), p(1, 0) - p(0, 1)};
            }
        }
        return sum;
    }

    /*! The sum of conj(g g^T) over the noise vectors, on the samples that each real slot reaches.
     */
    complex_matrix symmetric_part(const real_matrix& noise) const
    {
        const int size = rx() * (max_order() + 1);
        complex_matrix sum = complex_matrix::Zero(size, size);
        std::vector<int> rows(size);
        for (const int slot : d_real_slots) {
            for (int i = 0; i < size; ++i)
                rows[i] = row_of(i % rx(), slot + i / rx());
            for (int b = 0; b < size; ++b) {
                for (int a = 0; a < size; ++a) {
                    const auto p = noise.block<2, 2>(rows[a], rows[b]);
                    sum(a, b) += complex_double(p(0, 0) - p(1, 1), -p(1, 0) - p(0, 1));
                }
            }
        }
        return sum;
    }

    /*!
     * Gao (21), from the projector on the noise subspace. With z a noise vector's response to one
     * slot, a complex slot costs |z|^2 and a real one 2 (Re z)^2, which is |z|^2 + Re z^2.
     */
    real_matrix subspace_cost(const real_matrix& noise) const
    {
        const int length = format().block_len();
        const int span = length + max_order();
        const complex_matrix hermitian =
            weighted_signal_cost(hermitian_part(noise, span), {rx(), span, {0}, length},
                                 body_correlation(format()), max_order());
        const complex_matrix symmetric = symmetric_part(noise);

        const Eigen::Index size = hermitian.rows();
        real_matrix cost(2 * size, 2 * size);
        for (Eigen::Index b = 0; b < size; ++b) {
            for (Eigen::Index a = 0; a < size; ++a) {
                const complex_double sum = hermitian(a, b) + symmetric(a, b);
                const complex_double difference = hermitian(a, b) - symmetric(a, b);
                cost.block<2, 2>(2 * a, 2 * b) << sum.real(), -sum.imag(), difference.imag(),
                    difference.real();
            }
        }
        return cost;
    }

    double quality_of(const eigenpairs<real_matrix>& minimum, const real_matrix& cost) const
    {
        return separation(minimum.values[tx() - 1], minimum.next_value, cost.diagonal().mean());
    }

    /*! With every symbol real, spare taps admit any real filter. The true order stands out most. */
    eigenpairs<real_matrix> most_distinct_minimum(const real_matrix& cost) const
    {
        eigenpairs<real_matrix> best = lowest_eigenpairs(cost, tx());
        for (Eigen::Index size = cost.rows() - 2 * rx(); size > tx(); size -= 2 * rx()) {
            auto tried = lowest_eigenpairs<real_matrix>(cost.topLeftCorner(size, size), tx());
            if (quality_of(tried, cost) > quality_of(best, cost))
                best = std::move(tried);
        }
        return best;
    }

    channel_estimate do_solve() override
    {
        const real_matrix& sum = d_covariance.sum();
        const real_matrix noise =
            lowest_projector(sum, d_covariance.size() - d_signal_rank, weight());
        const real_matrix cost = subspace_cost(noise);
        const bool must_choose_order = !order() && format().is_cp() &&
                                       static_cast<int>(d_real_slots.size()) == format().data_len();
        const auto best =
            must_choose_order ? most_distinct_minimum(cost) : lowest_eigenpairs(cost, tx());

        // The signal subspace has taken up one block's worth of noise for each of its dimensions.
        const double spare_blocks = std::max(weight() - d_signal_rank, 1.0);
        const double noise_variance = 2 * std::max(mean_along(noise, sum), 0.0) / spare_blocks;
        const double power = signal_power(sum.trace() / weight(), noise_variance * rx() * d_rows) /
                             (format().block_len() * tx());
        const Eigen::Map<const complex_matrix> h(
            reinterpret_cast<const complex_double*>(best.vectors.data()), best.vectors.rows() / 2,
            tx());
        channel_estimate estimate =
            estimate_from(h * std::sqrt(power), rx(), static_cast<int>(h.rows()) / rx() - 1);
        estimate.noise_variance = noise_variance;
        estimate.quality = weight() < d_signal_rank ? 0 : quality_of(best, cost);
        estimate.ambiguity = tx() == 1 ? "sign" : "real_matrix";
        if (d_sign)
            d_sign->resolve(estimate);
        return estimate;
    }

    void do_forget(double factor) override { d_covariance.forget(factor); }

    void do_reset() override
    {
        d_covariance.reset();
        if (d_sign)
            d_sign->reset();
    }

    std::vector<int> d_real_slots;
    int d_rows; // samples of a block that are used, on each antenna
    int d_signal_rank;
    covariance<real_matrix> d_covariance;
    std::vector<float> d_column;
    std::optional<sign_resolver> d_sign;
};

} // namespace

estimator::sptr make_real_symbol(const block_format& format, const estimator_options& options)
{
    return std::make_shared<real_symbol>(format, options);
}

} // namespace gr::blindchan
