// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/decision/notch_turns.h"

#include "kernels/core/linear_algebra.h"
#include "kernels/decision/notch_bridge.h"

#include <cmath>

namespace gr::blindchan {
namespace {

// The cost grows with the cube of the carriers. Longer blocks go to bridge_notches().
constexpr std::size_t most_carriers = 128;
constexpr int most_notches = 4;
constexpr int learning_steps = 10;
// In nats: what another turn must gain, and the lag from which it is not followed further.
constexpr double margin = 4;
constexpr double hopeless = 40;

// Sparse Bayesian learning (Tipping) of the power at each half sample of delay.
class path_model {
public:
    path_model(const complex_matrix& paths, complex_matrix gains)
        : d_paths(paths), d_gains(std::move(gains)), d_powers(paths.cols())
    {
        const complex_matrix matched = product(paths, d_gains, form::adjoint);
        for (Eigen::Index path = 0; path < paths.cols(); ++path)
            d_powers[path] =
                std::norm(matched(path)) / (2 * std::pow(paths.col(path).squaredNorm(), 2));
    }

    /*! The negative log likelihood of the gains, whose errors have unit variance. */
    double cost() const { return d_cost; }

    const complex_matrix& gains() const { return d_gains; }
    /*! The paths' most likely gains. */
    const complex_matrix& amplitudes() const { return d_amplitudes; }

    void learn()
    {
        complex_matrix weighted = d_paths;
        for (Eigen::Index path = 0; path < d_paths.cols(); ++path)
            weighted.col(path) *= std::sqrt(d_powers[path]);
        const complex_matrix factor = loaded_cholesky(outer_products(weighted), 1);
        complex_matrix paths = d_paths;
        complex_matrix gains = d_gains;
        solve_triangular(factor, paths, form::plain);
        solve_triangular(factor, gains, form::plain);
        d_cost = gains.squaredNorm() + 2 * factor.diagonal().real().array().log().sum();
        d_amplitudes = product(paths, gains, form::adjoint);
        for (Eigen::Index path = 0; path < d_paths.cols(); ++path) {
            const double growth = std::norm(d_amplitudes(path)) / paths.col(path).squaredNorm();
            d_amplitudes(path) *= d_powers[path];
            d_powers[path] *= growth;
        }
    }

private:
    const complex_matrix& d_paths;
    complex_matrix d_gains;
    complex_matrix d_amplitudes;
    std::vector<double> d_powers;
    double d_cost = 0;
};

// Of the models that differ by a turn of the rows from `first` on.
path_model
best_model(const complex_matrix& paths, complex_matrix gains, Eigen::Index first, int turns)
{
    std::vector<path_model> models;
    for (int turn = 0; turn < turns; ++turn) {
        models.emplace_back(paths, gains);
        gains.bottomRows(gains.rows() - first) *= std::polar(1.0, two_pi / turns);
    }
    int best = 0;
    const auto cost = [&](int turn) { return models[turn].cost() + (turn == 0 ? 0 : margin); };
    for (int step = 0; step <= learning_steps; ++step) {
        const double bar = step < 3 ? INFINITY : cost(best) + hopeless;
        for (int turn = 0; turn < turns; ++turn)
            if (cost(turn) < bar)
                models[turn].learn();
        for (int turn = 0; turn < turns; ++turn)
            best = cost(turn) < cost(best) ? turn : best;
    }
    return models[best];
}

} // namespace

bool mend_notch_turns(const block_format& format, const bin_sums& sums, learned_channel& channel)
{
    const std::vector<int> band = bins_across_band(format);
    if (channel.state.noise.size() > 1 || format.symmetry() < 2)
        return false;
    if (band.size() > most_carriers)
        return bridge_notches(format, sums.blocks, channel.state);
    complex_vector& response = channel.state.response;
    const double noise = channel.state.noise[0];
    const double spacing = std::pow(format.constellation().min_distance(), 2);
    const auto blur = [&](int bin) {
        return pi * pi * noise / (std::norm(response[bin]) * spacing + 1e-30);
    };
    std::vector<std::size_t> strong;
    std::vector<Eigen::Index> notches; // the first strong carrier after each
    for (std::size_t index = 0; index < band.size(); ++index) {
        if (!(blur(band[index]) < 3.3))
            continue;
        if (!strong.empty() && index > strong.back() + 1)
            notches.push_back(static_cast<Eigen::Index>(strong.size()));
        strong.push_back(index);
    }
    if (notches.empty() || notches.size() > most_notches)
        return false;

    const int bins = format.block_len();
    const double floor = 1e-4 * energy(response.data(), bins) / bins;
    complex_matrix paths(band.size(), 2 * (format.guard_len() + 7));
    for (Eigen::Index row = 0; row < paths.rows(); ++row) {
        const double frequency = two_pi * (band[0] + wrapped(band[row] - band[0], bins)) / bins;
        for (Eigen::Index path = 0; path < paths.cols(); ++path)
            paths(row, path) =
                std::polar(1.0, -frequency * (channel.model.first_delay - 1 + 0.5 * path));
    }
    complex_matrix seen(strong.size(), paths.cols());
    complex_matrix gains(strong.size(), 1);
    for (Eigen::Index row = 0; row < seen.rows(); ++row) {
        const int bin = band[strong[row]];
        const double weight = 1 / std::sqrt(noise / sums.blocks * std::exp(blur(bin)) + floor);
        gains(row) = weight * complex_double(sums.cross[bin] / sums.sent[bin]);
        seen.row(row) = weight * paths.row(static_cast<Eigen::Index>(strong[row]));
    }
    complex_matrix amplitudes;
    for (const Eigen::Index first : notches) {
        const path_model model = best_model(seen, gains, first, format.symmetry());
        gains = model.gains();
        amplitudes = model.amplitudes();
    }
    const complex_matrix mended = product(paths, amplitudes);
    for (Eigen::Index row = 0; row < mended.rows(); ++row)
        response[band[row]] = gr_complex(mended(row));
    return true;
}

} // namespace gr::blindchan
