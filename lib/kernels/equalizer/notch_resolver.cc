// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/notch_resolver.h"

#include "kernels/core/linear_algebra.h"
#include "kernels/equalizer/subcarrier_predictor.h"
#include "kernels/equalizer/tap_model.h"
#include "kernels/equalizer/window_survey.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::blindchan {
namespace {

// The cost grows with the cube of these, so a notch is judged from the subcarriers around it.
constexpr int subcarriers_per_side = 28;
constexpr int widest_view = 8; // times that: a DAB block in a room needs some 200 on each side
constexpr std::size_t most_paths = 68;
constexpr std::size_t most_notches = 48;
constexpr int learning_steps = 8;
// In nats: what another rotation must gain, the lead below which the best is in doubt, and the lag
// from which one is not followed further.
constexpr double margin = 4;
constexpr double proof = 6;
constexpr double hopeless = 40;
// In nats: a place where any channel within the guard holds the phase this well is no notch.
constexpr double firm = 12;
// Decisions hold a subcarrier's phase while noise blurs the points by less than this: 2 dB on QPSK.
constexpr double most_blur = 3.3;
// A gain's variance grows with the exponential of this much of the blur: the best of 0.3 to 2 in
// rooms.
constexpr double blur_cost = 0.4;
// The share of a real channel's power that no set of paths explains.
constexpr double model_error = 1e-4;

// Sparse Bayesian learning (Tipping) of the power at each delay.
class path_model {
public:
    path_model(const complex_matrix& paths, complex_matrix gains)
        : d_paths(paths), d_gains(std::move(gains)), d_powers(paths.cols())
    {
        const complex_matrix matched = product(paths, d_gains, form::adjoint);
        for (Eigen::Index path = 0; path < paths.cols(); ++path)
            d_powers[path] = matched.row(path).squaredNorm() /
                             (2.0 * matched.cols() * std::pow(paths.col(path).squaredNorm(), 2));
    }

    /*! The negative log likelihood of the gains, whose errors have unit variance. */
    double cost() const { return d_cost; }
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
        const auto antennas = static_cast<double>(gains.cols());
        d_cost = gains.squaredNorm() + 2 * antennas * factor.diagonal().real().array().log().sum();
        d_amplitudes = product(paths, gains, form::adjoint);
        for (Eigen::Index path = 0; path < d_paths.cols(); ++path) {
            const double growth =
                d_amplitudes.row(path).squaredNorm() / (antennas * paths.col(path).squaredNorm());
            d_amplitudes.row(path) *= d_powers[path];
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

struct choice {
    int rotation;
    double lead; // over the next best, in nats
    complex_matrix amplitudes;
};

// Of the models that differ by one rotation at each of the `cuts`, which are rows.
choice best_rotation(const complex_matrix& paths,
                     complex_matrix gains,
                     const std::vector<int>& cuts,
                     int rotations)
{
    std::vector<path_model> models;
    for (int rotation = 0; rotation < rotations; ++rotation) {
        models.emplace_back(paths, gains);
        for (const int cut : cuts)
            gains.bottomRows(gains.rows() - cut) *= std::polar(1.0, two_pi / rotations);
    }
    const auto cost = [&](int rotation) {
        return models[rotation].cost() + (rotation == 0 ? 0 : margin);
    };
    std::vector<int> ranks(rotations);
    std::iota(ranks.begin(), ranks.end(), 0);
    for (int step = 0; step <= learning_steps; ++step) {
        // A model that starts far behind may still catch up, unless it is the rotation in use.
        const double bar = step == 0 || (step < 3 && ranks[0] != 0)
                               ? INFINITY
                               : cost(ranks[0]) + hopeless * std::max(1, 4 - step);
        if (cost(ranks[1]) >= bar && ranks[0] == 0)
            break;
        for (int rotation = 0; rotation < rotations; ++rotation)
            if (cost(rotation) < bar)
                models[rotation].learn();
        std::sort(ranks.begin(), ranks.end(), [&](int a, int b) { return cost(a) < cost(b); });
    }
    return {ranks[0], models[ranks[1]].cost() - models[ranks[0]].cost(),
            models[ranks[0]].amplitudes()};
}

class resolver {
public:
    resolver(const block_format& format, const bin_sums& sums, channel_state& channel)
        : d_format(format),
          d_channel(channel),
          d_bins(format.block_len()),
          d_rx(static_cast<int>(channel.noise.size())),
          d_model(format),
          d_band(bins_across_band(format)),
          d_seen(sums.cross)
    {

        std::vector<double> snr(d_band.size(), 1e-30);

        for (std::size_t index = 0; index < d_band.size(); ++index)
            for (int antenna = 0; antenna < d_rx; ++antenna) {
                const int place = antenna * d_bins + d_band[index];
                d_seen[place] /= sums.sent[d_band[index]] + 1e-3F;
                // Taps that bend to a wrong rotation pass near zero, where the subcarrier does not.
                snr[index] +=
                    std::max(std::norm(channel.response[place]), std::norm(d_seen[place])) /
                    channel.noise[antenna];
            }
        d_snr = std::accumulate(snr.begin(), snr.end(), 0.0) / (snr.size() * d_rx);
        // An echo past the guard does not average out. Decisions follow the taps, and hide half of
        // it.
        const double floor =
            d_snr * std::max<double>(model_error, 2 * d_model.unexplained_share(channel, sums));
        d_is_adrift = adrift_subcarriers(format, sums, channel);
        for (int index = 0; index < static_cast<int>(d_band.size()); ++index)
            if (const double blur = pi * pi / (snr[index] * squared_spacing(format, d_band[index]));
                blur < most_blur && !d_is_adrift[index] &&
                4 * sums.sent[d_band[index]] > sums.blocks) {
                d_strong.push_back(index);
                const bool is_pilot =
                    format.slot_alphabet(d_band[index]) != &format.constellation();
                d_pilots_before.push_back(d_pilots_before.back() + (is_pilot ? 1 : 0));
                d_weights.push_back(1 /
                                    std::sqrt(std::exp(blur_cost * blur) / sums.blocks + floor));
            }
    }

    notch_findings run()
    {
        const std::vector<int> notches = find_notches();
        notch_findings found;
        std::vector<double> leads(notches.size());
        const auto bridge_each = [&] {
            for (std::size_t index = 0; index < notches.size(); ++index) {
                const auto [has_changed, lead] = bridge({notches[index]});
                found.has_changed |= has_changed;
                leads[index] = lead;
            }
        };
        bridge_each();
        // Two paths make evenly spaced notches, and a fit can err in the same way at each. Mending
        // one of them alone then gains nothing. This comes second, since it also gains a little
        // where only one is wrong, and spoils the others.
        const bool is_in_view =
            d_strong.size() <= 2 * static_cast<std::size_t>(subcarriers_per_side);
        const auto [all_changed, common_lead] = notches.size() > 1 && is_in_view
                                                    ? bridge(notches)
                                                    : std::pair<bool, double>(false, INFINITY);
        found.has_changed |= all_changed;
        // A notch is judged with the others as they stand, so a change calls for a second look.
        if (found.has_changed && notches.size() > 1)
            bridge_each();
        std::vector<int> unsettled;
        for (std::size_t index = 0; index < notches.size(); ++index)
            if (std::min(leads[index], common_lead) < proof * reach(notches[index]))
                unsettled.push_back(notches[index]);
        found.doubtful = outside_largest_part(unsettled);
        for (std::size_t index = 0; index < d_band.size(); ++index)
            if (const int carrier = d_format.carrier_of(d_band[index]);
                d_is_adrift[index] &&
                std::count(found.doubtful.begin(), found.doubtful.end(), carrier) == 0)
                found.doubtful.push_back(carrier);
        std::sort(found.doubtful.begin(), found.doubtful.end());
        return found;
    }

private:
    int frequency(int index) const { return wrapped(d_band[index] - d_band[0], d_bins); }
    int width(int notch) const
    {
        return frequency(d_strong[notch]) - frequency(d_strong[notch - 1]);
    }

    // Across a gap that is wider than a side, small errors of the paths' delays count for more.
    double reach(int notch) const
    {
        const int count = static_cast<int>(d_strong.size());
        const int side = std::min(notch, count - notch);
        return std::max(1.0, std::pow(width(notch) / std::max<double>(side, 8), 2));
    }

    // For each strong subcarrier, the nats that it costs to rotate the band from there on, if the
    // channel may be any that fits the guard.
    std::vector<double> firmness()
    {
        const int count = static_cast<int>(d_strong.size());
        const int first = strongest_span(d_model.profile(d_channel.response), d_model.span());
        subcarrier_predictor predictor(flat_prior(d_bins, first + 1, first + d_model.span() - 2));
        complex_vector ties(count); // between the innovations' parts from both sides
        for (int strong = 0; strong < count; ++strong) {
            const auto guess = predictor.next(d_band[d_strong[strong]],
                                              1 / (std::pow(d_weights[strong], 2) * d_snr));
            const int known = std::min(strong, subcarrier_predictor::memory);
            for (int antenna = 0; antenna < d_rx; ++antenna) {
                const auto gain = [&](int back) {
                    return d_seen[antenna * d_bins + d_band[d_strong[strong - back]]];
                };
                const auto precision =
                    static_cast<float>(1 / (guess.variance * d_snr * d_channel.noise[antenna]));
                gr_complex upper = gain(0);
                gr_complex lower = 0;
                for (int back = 1; back <= known; ++back)
                    lower -= gain(back) * std::conj(guess.weights[back - 1]);
                for (int back = 1; back <= known; ++back) {
                    ties[strong + 1 - back] += precision * upper * std::conj(lower);
                    const gr_complex term = gain(back) * std::conj(guess.weights[back - 1]);
                    upper -= term;
                    lower += term;
                }
            }
        }
        std::vector<double> costs(count, INFINITY);
        for (int strong = 1; strong < count; ++strong) {
            // The cheapest of the rotations is the one that comes nearest to opposing the tie.
            const int rotations = rotations_at(strong);
            const double step = two_pi / rotations;
            const double angle = std::arg(-std::conj(ties[strong]));
            const double steps =
                std::abs(angle) < step ? std::copysign(1.0, angle) : std::round(angle / step);
            if (rotations > 1)
                costs[strong] = 2 * ((phasor(steps * step) - 1.0F) * ties[strong]).real();
        }
        return costs;
    }

    // Each is the first strong subcarrier after a weak place, in ascending frequency.
    std::vector<int> find_notches()
    {
        const std::vector<double> costs = firmness();
        const int count = static_cast<int>(costs.size());
        std::vector<int> notches;
        for (int notch = 1; notch < count; ++notch) {
            const bool is_weakest = costs[notch] < costs[notch - 1] &&
                                    (notch + 1 == count || costs[notch] <= costs[notch + 1]);
            // A subcarrier between a gap and a null has a weak place on either side.
            if (costs[notch] < firm && (is_weakest || width(notch) > 1))
                notches.push_back(notch);
        }
        std::stable_sort(notches.begin(), notches.end(),
                         [&](int a, int b) { return costs[a] < costs[b]; });
        notches.resize(std::min(notches.size(), most_notches));
        std::sort(notches.begin(), notches.end());
        return notches;
    }

    // Twice as dense as a band of this width can tell apart, and four times where the channel has
    // most power. A path that is left out, or falls between two, makes the right rotation look
    // wrong.
    std::vector<double> delays_for(int extent)
    {
        const std::vector<float> profile = d_model.profile(d_channel.response);
        const int first = strongest_span(profile, d_model.span()) - 1;
        const double step = std::max(1.0, std::floor(0.9 * d_bins / extent)) / 4;
        std::vector<std::pair<float, double>> places;
        for (int index = 0; index * step < d_model.span() + 2; ++index) {
            const double delay = first + index * step;
            float power = 0;
            for (auto tap = static_cast<int>(std::floor(delay - step)); tap <= delay + step; ++tap)
                power += profile[wrapped(tap, d_bins)];
            places.emplace_back(index % 2 == 0 ? power * 1e6F : power, delay);
        }
        std::sort(places.rbegin(), places.rend());
        std::vector<double> delays;
        for (std::size_t index = 0; index < std::min(places.size(), most_paths); ++index)
            delays.push_back(places[index].second);
        return delays;
    }

    complex_matrix paths_at(const std::vector<int>& indices,
                            const std::vector<double>& delays) const
    {
        complex_matrix paths(indices.size(), delays.size());
        for (Eigen::Index row = 0; row < paths.rows(); ++row)
            for (Eigen::Index path = 0; path < paths.cols(); ++path)
                paths(row, path) =
                    std::polar(1.0, -two_pi * frequency(indices[row]) * delays[path] / d_bins);
        return paths;
    }

    // Among these strong subcarriers.
    bool holds_pilot(int first, int end) const
    {
        return d_pilots_before[end] > d_pilots_before[first];
    }

    // Pilots on both sides leave only the rotations that keep them real.
    int rotations_at(int notch) const
    {
        return holds_pilot(0, notch) && holds_pilot(notch, static_cast<int>(d_strong.size()))
                   ? d_format.symmetry()
                   : d_format.constellation().symmetry();
    }

    // Tries each rotation at all these notches at once. Several must lie in one view of the band.
    std::pair<bool, double> bridge(const std::vector<int>& notches)
    {
        const int notch = notches[0];
        int rotations = rotations_at(notch);
        for (const int other : notches)
            rotations = std::min(rotations, rotations_at(other));
        if (rotations < 2)
            return {false, INFINITY};
        const int count = static_cast<int>(d_strong.size());
        // In a wide band the view is dense beside the notch, and thins out to reach far from it.
        const int spread = std::clamp(count / (2 * subcarriers_per_side), 1, widest_view) - 1;
        const auto distance = [spread](int step) {
            return step + spread * step * step / subcarriers_per_side;
        };
        const auto steps_within = [&](int room) {
            int steps = 0;
            while (steps < 2 * subcarriers_per_side && distance(steps) < room)
                ++steps;
            return steps;
        };
        const int all_after = steps_within(count - notch);
        const int before =
            std::min(steps_within(notch),
                     2 * subcarriers_per_side - std::min(all_after, subcarriers_per_side));
        const int after = std::min(all_after, 2 * subcarriers_per_side - before);
        std::vector<int> indices;
        Eigen::VectorXd weights(before + after);
        complex_matrix gains(before + after, d_rx);
        for (int row = 0; row < before + after; ++row) {
            const int strong = row < before ? notch - 1 - distance(before - 1 - row)
                                            : notch + distance(row - before);
            indices.push_back(d_strong[strong]);
            weights[row] = d_weights[strong];
            for (int antenna = 0; antenna < d_rx; ++antenna)
                gains(row, antenna) = d_seen[antenna * d_bins + d_band[indices[row]]] /
                                      std::sqrt(d_channel.noise[antenna]);
        }
        const std::vector<double> delays =
            delays_for(frequency(indices.back()) - frequency(indices[0]) + 1);
        std::vector<int> cuts = notches;
        for (int& cut : cuts)
            cut += before - notch;
        const choice best = best_rotation(weights.asDiagonal() * paths_at(indices, delays),
                                          weights.asDiagonal() * gains, cuts, rotations);
        for (std::size_t index = 0; best.rotation != 0 && index < notches.size(); ++index)
            apply(notches[index], phasor(two_pi * best.rotation / rotations), delays,
                  best.amplitudes);
        return {best.rotation != 0, best.lead};
    }

    // The fit had bent the response around the notch, so the paths replace it there.
    void apply(int notch,
               gr_complex rotation,
               const std::vector<double>& delays,
               const complex_matrix& amplitudes)
    {
        std::vector<int> inside(d_strong[notch] - d_strong[notch - 1] + 1);
        std::iota(inside.begin(), inside.end(), d_strong[notch - 1]);
        const complex_matrix bridged = product(paths_at(inside, delays), amplitudes);
        for (int antenna = 0; antenna < d_rx; ++antenna) {
            for (std::size_t index = d_strong[notch]; index < d_band.size(); ++index) {
                d_channel.response[antenna * d_bins + d_band[index]] *= rotation;
                d_seen[antenna * d_bins + d_band[index]] *= rotation;
            }
            for (Eigen::Index row = 0; row < bridged.rows(); ++row)
                d_channel.response[antenna * d_bins + d_band[inside[row]]] =
                    gr_complex(bridged(row, antenna)) * std::sqrt(d_channel.noise[antenna]);
        }
    }

    std::vector<int> outside_largest_part(std::vector<int> cuts) const
    {
        if (cuts.empty())
            return {};
        const int count = static_cast<int>(d_strong.size());
        cuts.insert(cuts.begin(), 0);
        cuts.push_back(count);
        // Where pilots set the phase, a part with none cannot be the one that is right.
        const auto weight = [&](std::size_t part) {
            return std::pair(holds_pilot(cuts[part], cuts[part + 1]), cuts[part + 1] - cuts[part]);
        };
        std::size_t largest = 0;
        for (std::size_t part = 1; part + 1 < cuts.size(); ++part)
            largest = weight(part) > weight(largest) ? part : largest;
        std::vector<int> doubtful;
        for (int index = 0; index < static_cast<int>(d_band.size()); ++index)
            if ((cuts[largest] > 0 && index < d_strong[cuts[largest]]) ||
                (cuts[largest + 1] < count && index > d_strong[cuts[largest + 1] - 1]))
                doubtful.push_back(d_format.carrier_of(d_band[index]));
        std::sort(doubtful.begin(), doubtful.end());
        return doubtful;
    }

    const block_format& d_format;
    channel_state& d_channel;
    int d_bins;
    int d_rx;
    double d_snr; // the mean, on one antenna
    tap_model d_model;
    std::vector<int> d_band;
    complex_vector d_seen;               // [rx, bin] each subcarrier's own gain
    std::vector<bool> d_is_adrift;       // each place in the band
    std::vector<int> d_strong;           // places in the band whose decisions hold their phase
    std::vector<int> d_pilots_before{0}; // each of those
    std::vector<double> d_weights;       // for each of those, the inverse deviation of its gain
};

} // namespace

notch_findings
resolve_notches(const block_format& format, const bin_sums& sums, channel_state& channel)
{
    if (!format.is_ofdm() || format.is_differential())
        return {};
    return resolver(format, sums, channel).run();
}

} // namespace gr::blindchan
