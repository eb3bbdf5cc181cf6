// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/decision/notch_bridge.h"

#include "kernels/core/linear_algebra.h"
#include "kernels/decision/band_profile.h"

#include <cmath>

namespace gr::blindchan {
namespace {

constexpr int carriers_per_side = 24;
// What another turn may cost. It is a share, since weak echoes that the model lacks raise all
// costs.
constexpr double better_share = 0.95;

struct run {
    int begin; // among the bins across the band
    int end;
};

// The runs of carriers whose power is above a bar. One that barely rises over it is noise's work.
std::vector<run>
strong_runs(const std::vector<int>& band, const complex_vector& response, float bar)
{
    std::vector<run> runs;
    const int size = static_cast<int>(band.size());
    for (int begin = 0; begin < size;) {
        int end = begin;
        float peak = 0;
        for (; end < size && std::norm(response[band[end]]) > bar; ++end)
            peak = std::max(peak, std::norm(response[band[end]]));
        if (peak > 1.5F * bar)
            runs.push_back({begin, end});
        begin = end + 1;
    }
    return runs;
}

// The response as a Gaussian process over the carriers, seen at some bins with an error.
class bridge {
public:
    bridge(const complex_vector& correlation, std::vector<int> bins, double error)
        : d_correlation(correlation), d_bins(std::move(bins))
    {
        complex_matrix covariance(d_bins.size(), d_bins.size());
        for (Eigen::Index row = 0; row < covariance.rows(); ++row)
            for (Eigen::Index column = 0; column < covariance.cols(); ++column)
                covariance(row, column) = between(d_bins[row], d_bins[column]);
        d_factor = loaded_cholesky(covariance, error);
    }

    /*! The negative log likelihood, were the bins from number `first` on turned. */
    double cost(const complex_vector& response, int first, gr_complex turn) const
    {
        complex_matrix gains = gains_of(response);
        gains.bottomRows(gains.rows() - first) *= complex_double(turn);
        solve_triangular(d_factor, gains, form::plain);
        return gains.squaredNorm();
    }

    /*! Sets some other bins to their most likely gains. */
    void fill(complex_vector& response, const int* bins, int count) const
    {
        complex_matrix weights = gains_of(response);
        solve_cholesky(d_factor, weights);
        for (int i = 0; i < count; ++i) {
            complex_double gain = 0;
            for (Eigen::Index row = 0; row < weights.rows(); ++row)
                gain += between(bins[i], d_bins[row]) * weights(row);
            response[bins[i]] = gr_complex(gain);
        }
    }

private:
    complex_double between(int bin, int other) const
    {
        return d_correlation[wrapped(bin - other, static_cast<int>(d_correlation.size()))];
    }

    complex_matrix gains_of(const complex_vector& response) const
    {
        complex_matrix gains(d_bins.size(), 1);
        for (Eigen::Index row = 0; row < gains.rows(); ++row)
            gains(row) = response[d_bins[row]];
        return gains;
    }

    const complex_vector& d_correlation;
    std::vector<int> d_bins;
    complex_matrix d_factor;
};

} // namespace

bool bridge_notches(const block_format& format, float blocks, channel_state& channel)
{
    complex_vector& response = channel.response;
    const std::vector<int> band = bins_across_band(format);
    const alphabet& points = format.constellation();
    // Decisions on weaker carriers are too poor to hold their turn.
    const float bar = 5 * channel.noise[0] / (points.min_distance() * points.min_distance());
    const std::vector<run> runs = strong_runs(band, response, bar);
    if (runs.size() < 2)
        return false;

    float power = 0;
    for (const int bin : band)
        power += std::norm(response[bin]) / band.size();
    complex_vector correlation =
        carrier_correlation(strong_delays(band_profile(format)(response), 0.03F));
    scale(correlation.data(), correlation.data(), power, correlation.size());
    const double error = 2 * channel.noise[0] / blocks + 1e-4 * power;

    bool has_changed = false;
    std::vector<int> settled; // the strong bins before the notch
    for (std::size_t next = 1; next < runs.size(); ++next) {
        const run before = runs[next - 1];
        const run after = runs[next];
        settled.insert(settled.end(), band.begin() + before.begin, band.begin() + before.end);
        const int width = after.begin - before.end;
        const int stride = 1 + width / 8;
        std::vector<int> bins;
        for (int i = 0; i < carriers_per_side && i * stride < static_cast<int>(settled.size()); ++i)
            bins.push_back(settled.rbegin()[i * stride]);
        const int first = static_cast<int>(bins.size());
        for (int i = 0; i < carriers_per_side && after.begin + i * stride < after.end; ++i)
            bins.push_back(band[after.begin + i * stride]);

        const bridge model(correlation, bins, error);
        double best_cost = better_share * model.cost(response, first, 1);
        gr_complex best = 1;
        for (int step = 1; step < points.symmetry(); ++step) {
            const gr_complex turn = phasor(two_pi * step / points.symmetry());
            if (const double cost = model.cost(response, first, turn); cost < best_cost) {
                best_cost = cost;
                best = turn;
            }
        }
        if (best == gr_complex(1))
            continue;
        for (std::size_t index = after.begin; index < band.size(); ++index)
            response[band[index]] *= best;
        model.fill(response, &band[before.end], width);
        has_changed = true;
    }
    return has_changed;
}

} // namespace gr::blindchan
