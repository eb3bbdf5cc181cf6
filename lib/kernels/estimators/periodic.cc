// SPDX-License-Identifier: GPL-3.0-or-later
// Chen (2008): a periodic gain on the symbols makes the band of the covariance linear in the
// products of taps, H(k) H(l)^H. Their largest eigenvectors are the channel.
#include "kernels/core/lanes.h"
#include "kernels/core/vector_math.h"
#include "kernels/estimators/covariance.h"
#include "kernels/estimators/guard.h"
#include "kernels/estimators/methods.h"
#include "kernels/estimators/precoder_equations.h"
#include "kernels/estimators/tap_cost.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

// Bodies whose products are summed in float, in the cache, before they join the sums in double.
constexpr int batch = 32;

/*!
 * Sums a conj(b) over rows that lie `stride` apart. It reads and writes up to two lanes past
 * `count`.
 */
BLINDCHAN_DISPATCH void sum_conjugate_products(gr_complex* sum,
                                               const gr_complex* a,
                                               const gr_complex* b,
                                               std::size_t count,
                                               std::size_t rows,
                                               std::size_t stride)
{
    for (std::size_t i = 0; i < count; i += 2 * lane_width) {
        lanes with_reals[2] = {};
        lanes with_imags[2] = {};
        for (std::size_t at = i; at < i + rows * stride; at += stride)
            for (std::size_t part = 0; part < 2; ++part) {
                const lanes x = LANES_AT(a + at + part * lane_width);
                const lanes y = LANES_AT(b + at + part * lane_width);
                with_reals[part] += x * REALS(y);
                with_imags[part] += x * IMAGS(y);
            }
        for (std::size_t part = 0; part < 2; ++part)
            LANES_TO(sum + i + part * lane_width) =
                with_reals[part] - SWAPPED(with_imags[part]) * minus_plus;
    }
}

class periodic : public estimator {
public:
    periodic(const block_format& format, const estimator_options& options)
        : estimator("periodic", format, options.order, options.rx, options.tx),
          d_equations(format, max_order()),
          d_guard(format, max_order())
    {
        const char* remedy = "use fewer antennas, shorter blocks or a lower order";
        const int size = checked_size(method(), rx() * (max_order() + 1L), remedy);
        require(tx() <= size, "periodic: ", tx(), " transmitters cannot be told apart in ", size,
                " taps (rx times order + 1); use more antennas or a higher order");
        const int length = format.block_len();
        constexpr long most_products = 2L * limits::covariance_size * limits::covariance_size;
        const long products = static_cast<long>(size) * rx() * length;
        require(products <= most_products, "periodic: its covariance would hold ", products,
                " values, past the limit of ", most_products, "; ", remedy);
        for (int lag = 0; lag <= max_order(); ++lag)
            d_band.emplace_back(complex_matrix::Zero(length - lag, rx() * rx()));
        d_bodies.resize(static_cast<std::size_t>(batch) * rx() * length + 2 * lane_width);
        d_partial.resize(length + 2 * lane_width);
    }

private:
    gr_complex* body(int index, int antenna)
    {
        return &d_bodies[(index * rx() + antenna) * static_cast<std::size_t>(format().block_len())];
    }

    void do_accumulate(const antenna_samples& samples, std::size_t blocks) override
    {
        d_guard.accumulate(samples, blocks);
        const int total = format().total_len();
        for (std::size_t block = 0; block < blocks; ++block) {
            for (int r = 0; r < rx(); ++r) {
                gr_complex* kept = body(d_gathered, r);
                const gr_complex* circular =
                    circular_body(format(), max_order(), samples[r] + block * total, kept);
                if (circular != kept)
                    std::copy_n(circular, format().block_len(), kept);
            }
            if (++d_gathered == batch)
                flush();
        }
    }

    void flush()
    {
        for (int lag = 0; lag <= max_order() && d_gathered > 0; ++lag) {
            const Eigen::Index length = d_band[lag].rows();
            Eigen::Map<Eigen::VectorXcf> partial(d_partial.data(), length);
            for (int pair = 0; pair < rx() * rx(); ++pair) {
                sum_conjugate_products(partial.data(), body(0, pair / rx()),
                                       body(0, pair % rx()) + lag, length, d_gathered,
                                       body(1, 0) - body(0, 0));
                d_band[lag].col(pair) += partial.cast<complex_double>();
            }
        }
        d_gathered = 0;
    }

    /*! The lower triangle of Q = [H(k) H(l)^H]. */
    complex_matrix tap_products() const
    {
        const int size = rx() * (max_order() + 1);
        complex_matrix q = complex_matrix::Zero(size, size);
        for (int lag = 0; lag <= max_order(); ++lag) {
            const complex_matrix products = d_equations.solve(d_band[lag]) / weight();
            for (int pair = 0; pair < products.cols(); ++pair)
                for (int l = 0; l < products.rows(); ++l)
                    q((l + lag) * rx() + pair % rx(), l * rx() + pair / rx()) =
                        std::conj(products(l, pair));
        }
        return q;
    }

    double noise_variance(const complex_matrix& h) const
    {
        double power = 0;
        for (int r = 0; r < rx(); ++r)
            power += d_band[0].col(r * rx() + r).mean().real() / (weight() * rx());
        if (format().guard_len() == 0)
            return std::max(power - h.squaredNorm() / rx(), 0.0);
        const double seen = std::min(d_guard.variance(), power);
        if (max_order() < format().guard_len())
            return seen;
        // The last tap reaches the guard's end. Its estimate is too rough to take off in full.
        const double gain = format().precoder().back();
        return std::max(seen - gain * gain * h.bottomRows(rx()).squaredNorm() / rx(), 0.1 * seen);
    }

    channel_estimate do_solve() override
    {
        flush();
        const auto top = highest_eigenpairs(tap_products(), tx());
        complex_matrix h = top.vectors;
        for (int t = 0; t < tx(); ++t)
            h.col(t) *= std::sqrt(std::max(top.values[t], 1e-6 * std::abs(top.values[0])));

        channel_estimate estimate = estimate_from(h, rx(), max_order());
        estimate.noise_variance = noise_variance(h);
        estimate.quality = separation(top.next_value, top.values[tx() - 1], top.values[0]);
        estimate.ambiguity = tx() == 1 ? "phase" : "unitary";
        return estimate;
    }

    void do_forget(double factor) override
    {
        flush();
        for (complex_matrix& sums : d_band)
            sums *= factor;
        d_guard.forget(factor);
    }

    void do_reset() override
    {
        d_gathered = 0;
        for (complex_matrix& sums : d_band)
            sums.setZero();
        d_guard.reset();
    }

    precoder_equations d_equations;
    guard_noise d_guard;
    std::vector<complex_matrix> d_band; // x_r(n) conj x_s(n + lag), as [lag](n, r * rx + s)
    complex_vector d_bodies;
    complex_vector d_partial;
    int d_gathered = 0;
};

} // namespace

estimator::sptr make_periodic(const block_format& format, const estimator_options& options)
{
    return std::make_shared<periodic>(format, options);
}

} // namespace gr::blindchan
