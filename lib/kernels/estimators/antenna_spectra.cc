// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/antenna_spectra.h"

#include "kernels/estimators/covariance.h"
#include "kernels/estimators/guard.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

// Residuals below this share of the power are the rounding of float samples.
constexpr double rounding = 1e-12;

int pair_index(int r, int s)
{
    return r * (r + 1) / 2 + s;
}

int highest_order(const estimator& owner)
{
    require_one_transmitter(owner);
    require(owner.rx() >= 2, owner.method(), ": it compares antennas, but rx is 1; ",
            "use two or more antennas, or min_variance");
    // Wang's Theorem 2
    const int carriers = static_cast<int>(owner.format().active_bins().size());
    const int order = owner.order().value_or(std::min(owner.max_order(), (carriers - 1) / 2));
    require(carriers >= 2 * order + 1, owner.method(), ": order ", order, " needs ", 2 * order + 1,
            " carriers (2 order + 1), but the format has ", carriers,
            "; use more carriers or a lower order");
    checked_size(owner.method(), owner.rx() * (order + 1L), "use fewer antennas or a lower order");
    return order;
}

BLINDCHAN_DISPATCH void
add_conjugate_product(complex_double* sum, const gr_complex* a, const gr_complex* b, int count)
{
    auto* out = reinterpret_cast<double*>(sum);
    const float* x = as_floats(a);
    const float* y = as_floats(b);
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const double x_real = x[2 * i];
        const double x_imag = x[2 * i + 1];
        out[2 * i] += x_real * y[2 * i] + x_imag * y[2 * i + 1];
        out[2 * i + 1] += x_imag * y[2 * i] - x_real * y[2 * i + 1];
    }
}

} // namespace

antenna_spectra::antenna_spectra(const estimator& owner)
    : d_format(owner.format()),
      d_rx(owner.rx()),
      d_order_is_given(owner.order().has_value()),
      d_max_order(highest_order(owner)),
      d_correlation(body_correlation(d_format)),
      d_turns(d_format.block_len()),
      d_dft(d_format.block_len()),
      d_body(d_format.block_len()),
      d_spectra(d_body.size() * d_rx),
      d_sums(complex_matrix::Zero(d_format.block_len(), pair_index(d_rx, 0)))
{
    for (int i = 0; i < d_dft.size(); ++i)
        d_turns[i] = std::polar(1.0, two_pi * i / d_dft.size());
}

void antenna_spectra::accumulate(const antenna_samples& samples, std::size_t blocks)
{
    const int length = d_dft.size();
    const int total = d_format.total_len();
    for (std::size_t block = 0; block < blocks; ++block) {
        for (int r = 0; r < d_rx; ++r) {
            d_dft.forward(
                &d_spectra[r * length],
                circular_body(d_format, d_max_order, samples[r] + block * total, d_body.data()));
            for (int s = 0; s <= r; ++s)
                add_conjugate_product(d_sums.col(pair_index(r, s)).data(), &d_spectra[r * length],
                                      &d_spectra[s * length], length);
        }
    }
}

// The product of two spectra is the DFT of the bodies' circular correlation.
void antenna_spectra::set_from_bodies(const complex_matrix& bodies)
{
    const int length = d_dft.size();
    Eigen::VectorXcd lagged(length);
    for (int r = 0; r < d_rx; ++r) {
        for (int s = 0; s <= r; ++s) {
            const auto pair = bodies.block(r * length, s * length, length, length);
            lagged.setZero();
            for (int n = 0; n < length; ++n) {
                lagged.head(length - n) += pair.col(n).tail(length - n);
                if (s < r)
                    lagged.tail(n) += pair.col(n).head(n);
            }
            auto spectrum = d_sums.col(pair_index(r, s));
            d_exact_dft.fwd(spectrum.data(), lagged.data(), length);
            // The upper triangle would have added the conjugate of all but lag 0.
            if (s == r)
                spectrum = 2 * spectrum.real().array() - lagged[0].real();
        }
    }
}

// Wang's (6) for every pair of antennas: on each carrier the cost is trace(R) I - R.
complex_matrix antenna_spectra::cross_relation_cost()
{
    const int size = d_rx * (d_max_order + 1);
    const int length = d_dft.size();
    complex_matrix cost(size, size);
    complex_matrix lagged(d_rx, d_rx);
    Eigen::VectorXcd turns = Eigen::VectorXcd::Zero(length);
    for (int lag = 0; lag <= d_max_order; ++lag) {
        for (const int bin : d_format.active_bins())
            turns[bin] = d_turns[bin * lag % length];
        for (int r = 0; r < d_rx; ++r) {
            for (int s = 0; s <= r; ++s) {
                const auto sums = d_sums.col(pair_index(r, s));
                lagged(s, r) = -sums.dot(turns);
                if (s < r)
                    lagged(r, s) = -sums.cwiseProduct(turns).sum();
            }
        }
        lagged.diagonal().array() -= lagged.trace();
        for (int tap = 0; tap + lag <= d_max_order; ++tap)
            cost.block((tap + lag) * d_rx, tap * d_rx, d_rx, d_rx) = lagged;
    }
    mirror(cost);
    return cost;
}

antenna_spectra::fit antenna_spectra::assess(const eigenpairs<complex_matrix>& minimum,
                                             double blocks)
{
    const complex_matrix& h = minimum.vectors;
    const int length = d_dft.size();
    const int taps = static_cast<int>(h.rows()) / d_rx;
    for (int r = 0; r < d_rx; ++r) {
        for (int l = 0; l < length; ++l)
            d_body[l] = l < taps ? gr_complex(h(l * d_rx + r)) : 0;
        d_dft.forward(&d_spectra[r * length], d_body.data());
    }

    // On each carrier, the channel's gain and the power that arrives in its direction.
    const std::vector<int>& bins = d_format.active_bins();
    const auto carriers = static_cast<Eigen::Index>(bins.size());
    Eigen::ArrayXd gain = Eigen::ArrayXd::Constant(carriers, 1e-30);
    Eigen::ArrayXd along = Eigen::ArrayXd::Zero(carriers);
    double power = 0;
    for (Eigen::Index k = 0; k < carriers; ++k) {
        for (int r = 0; r < d_rx; ++r) {
            const complex_double response = d_spectra[r * length + bins[k]];
            gain[k] += std::norm(response);
            power += d_sums(bins[k], pair_index(r, r)).real();
            for (int s = 0; s <= r; ++s)
                along[k] += (s < r ? 2 : 1) *
                            std::real(std::conj(response) * d_sums(bins[k], pair_index(r, s)) *
                                      complex_double(d_spectra[s * length + bins[k]]));
        }
    }
    along /= gain * (blocks * length);
    power /= blocks * length * carriers;

    const double noise = std::max(power - along.mean(), rounding * power) / (d_rx - 1);
    const double signal = signal_power(along.mean(), noise);
    const Eigen::ArrayXd expected = gain * (signal / gain.mean()) + noise;
    const double misfit = (d_rx - 1) * std::log(noise) + (expected.log() + along / expected).mean();
    // A common factor that the channel lacks shows here. Chance alone gives about 1 / (2 blocks).
    const double spectrum_error = (along / expected - 1 - (along / expected + 1e-30).log()).mean();
    const double unexplained = std::max(spectrum_error - 1 / blocks, 0.0);

    // The first-order error towards the next best channel, were all the others as near.
    const double equations = blocks * carriers * (d_rx - 1);
    const double lowest = std::max(minimum.values[0], rounding * power * blocks * length * length);
    const double gap = std::max(minimum.next_value - lowest, 0.0);
    const double error = h.rows() * lowest * (lowest + gap) / (equations * gap * gap);
    const double fitted_share = std::min((h.rows() - 1) / equations, 0.9);
    return {h * std::sqrt(signal / gain.mean()),
            taps - 1,
            noise / (1 - fitted_share) / folded_noise_gain(d_format, d_max_order),
            signal * carriers / length,
            signal / (signal + noise) / (1 + error + 4 * unexplained),
            misfit * blocks * carriers,
            unexplained < 0.01};
}

double antenna_spectra::description_length(const fit& tried, double blocks) const
{
    return tried.misfit + tried.order * d_rx * std::log(1 + blocks * d_format.active_bins().size());
}

// A common factor with an echo at -20 dB adds 0.01 per observation; chance adds a few in all.
bool antenna_spectra::is_clearly_worse(const fit& tried, const fit& other, double blocks) const
{
    const double observations = blocks * d_format.active_bins().size();
    return !(tried.misfit < other.misfit + std::max(0.01 * observations, 12.0));
}

// Too few taps leave a residual. Too many admit a common factor, which the cross relation cannot
// see but which spoils the power spectrum. The likelihood counts both.
antenna_spectra::fit antenna_spectra::search_orders(const in_band_minimizer& minimizer,
                                                    int start,
                                                    fit best,
                                                    double blocks)
{
    constexpr int patience = 2;
    for (const int step : {1, -1}) {
        int misses = 0;
        for (int order = step > 0 ? start : start - 1;
             order >= 0 && order < d_max_order && misses < patience; order += step) {
            fit tried = assess(minimizer.minimum(order), blocks);
            const bool is_better =
                description_length(tried, blocks) < description_length(best, blocks);
            misses = is_better || order == start ? 0 : misses + 1;
            if (is_better)
                best = std::move(tried);
        }
    }
    return best;
}

antenna_spectra::fit antenna_spectra::solve(double blocks)
{
    const complex_matrix cost = cross_relation_cost();
    const in_band_minimizer minimizer(cost, d_correlation, d_rx);
    const eigenpairs<complex_matrix> minimum = minimizer.minimum(d_max_order);
    const fit longest = assess(minimum, blocks);

    // Past the true order the cost falls only by chance, and by about this share.
    const double observations = blocks * d_format.active_bins().size();
    const double chance = 3 * std::sqrt(cost.rows() / observations);
    const int start = minimizer.lowest_order_within(minimum.values[0] * (1 + chance) +
                                                    rounding * cost(0, 0).real());
    fit best = search_orders(minimizer, start, longest, blocks);
    if (d_correlation[0] != 1.0 && !best.explains_spectrum) {
        // Beside empty carriers a long channel can single out one carrier, whose noise varies more.
        const double margin = std::pow(1 + 4 / std::sqrt(blocks), 2);
        const int earlier = minimizer.lowest_order_within(minimum.values[0] * margin);
        if (earlier < start)
            best = search_orders(minimizer, earlier, best, blocks);
    }
    return d_order_is_given && !is_clearly_worse(longest, best, blocks) ? longest : best;
}

} // namespace gr::blindchan
