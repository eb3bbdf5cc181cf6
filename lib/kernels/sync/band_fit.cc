// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/band_fit.h"

#include "kernels/core/delay_profile.h"
#include "kernels/core/require.h"
#include "kernels/sync/offset_finder.h"

#include <numeric>
#include <optional>

namespace gr::blindchan::sync {
namespace {

// Costs are negative log-likelihoods, in nats. A shift that costs this much more than the best is
// the true one once in 3,000.
constexpr double tie_cost = 8;
// The prior: what an offset of usual_cfo costs. With no evidence, ties then end at 0.08.
constexpr double usual_cfo_cost = 2;
// A radio's noise is flat to a few tenths of a dB only, so more blocks than this tell no more.
constexpr int most_looks = 128;
// The empty subcarriers on either side from which the noise is read. Filters shape it further out.
constexpr int noise_reach = 6;
// An empty subcarrier 0 outweighs so many more at the edges, where a format is likelier to be
// wrong.
constexpr double hole_weight = 3;
// Two empty subcarriers at each edge reach this from 20 dB SNR on, and five from 9 dB on.
constexpr double proof_of_cliff = 5;
// An empty subcarrier is this far below its neighbours from an SNR of 5 dB on, under any lock's.
constexpr double least_depth = 4;
// From one subcarrier to the next, only an edge falls so far and stays there.
constexpr double cliff_height = 10;
// So much of a bin's power repeats if it holds a line 6 dB above the noise.
constexpr double line_share = 0.8;
// In fewer blocks, BPSK data pass for a line on over 1% of the subcarriers.
constexpr int least_line_blocks = 12;

double median(std::vector<double> values)
{
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

class band {
public:
    band(const sync_plan& plan,
         const block_spectra& spectra,
         const guard_fit& guard,
         double removed_cfo)
        : d_plan(plan),
          d_size(plan.body),
          d_lowest(plan.format.carrier_of(plan.format.active_bins().front())),
          d_highest(plan.format.carrier_of(plan.format.active_bins().back())),
          d_looks(std::min(spectra.blocks * spectra.streams, most_looks)),
          d_removed_cfo(removed_cfo),
          d_powers(bin_powers(spectra))
    {
        for (int bin = 0; bin < d_size; ++bin) {
            if (!is_declared(bin) && (bin == 0 || is_declared(bin - 1)))
                d_empty_runs.emplace_back(bin, bin);
            if (!is_declared(bin))
                ++d_empty_runs.back().second;
        }
        measure_levels(guard);
        measure_costs(spectra);
    }

    band_verdict verdict() const
    {
        std::vector<int> shifts(d_size);
        std::iota(shifts.begin(), shifts.end(), -d_size / 2);
        const auto is_cheaper = [this](int a, int b) { return cost(a) < cost(b); };
        const int overall = *std::min_element(shifts.begin(), shifts.end(), is_cheaper);
        const auto drop = [&shifts](auto is_unwanted) {
            shifts.erase(std::remove_if(shifts.begin(), shifts.end(), is_unwanted), shifts.end());
        };
        drop([&](int shift) { return shift != 0 && !d_plan.is_in_range(cfo_of(shift)); });
        const int best = *std::min_element(shifts.begin(), shifts.end(), is_cheaper);
        const double margin = tie_margin(best);
        drop([&](int shift) { return cost(shift) > cost(best) + margin; });
        std::sort(shifts.begin(), shifts.end(), is_cheaper);
        shifts.resize(std::min(shifts.size(), most_cfo_candidates));
        if (cost(overall) < cost(best) - margin && !is_mostly_undeclared(overall))
            return {shifts, outside_range(d_plan, cfo_of(overall))};
        if (const std::optional<int> outlined = outlined_elsewhere(best);
            outlined && !d_plan.is_in_range(cfo_of(*outlined)))
            return {shifts, outside_range(d_plan, cfo_of(*outlined))};
        return {shifts, mismatch(best, shifts.size() > 1)};
    }

private:
    bool is_declared(int subcarrier) const
    {
        return d_plan.format.slot_alphabet(wrapped(subcarrier, d_size)) != nullptr;
    }
    bool has_hole() const { return !is_declared(0) && is_declared(-1) && is_declared(1); }
    double power(int subcarrier) const { return d_powers[wrapped(subcarrier, d_size)]; }
    double cfo_of(int shift) const { return d_removed_cfo + static_cast<double>(shift) / d_size; }
    double cost(int shift) const { return d_costs[wrapped(shift, d_size)]; }

    // For every shift, the sum of a value of each bin over the subcarriers that are declared empty.
    template <typename Function>
    std::vector<double> sums_over_empty(Function value_of) const
    {
        std::vector<double> running(2 * d_size + 1);
        for (int bin = 0; bin < d_size; ++bin)
            running[bin + 1] = running[bin + 1 + d_size] = value_of(d_powers[bin]);
        std::partial_sum(running.begin(), running.end(), running.begin());
        std::vector<double> sums(d_size);
        for (const auto& [first, end] : d_empty_runs) {
            for (int shift = 0; shift < d_size; ++shift)
                sums[shift] += running[end + shift] - running[first + shift];
        }
        return sums;
    }

    void measure_levels(const guard_fit& guard)
    {
        const std::vector<double> sums =
            sums_over_empty([](double level) { return std::log(level + 1e-3); });
        const auto rough =
            static_cast<int>(std::min_element(sums.begin(), sums.end()) - sums.begin());
        std::vector<double> levels;
        for (const int bin : d_plan.format.active_bins())
            levels.push_back(power(bin + rough));
        d_signal = std::max(median(levels), 1e-6);

        levels.clear();
        for (int step = 1; step <= noise_reach; ++step) {
            for (const int subcarrier : {d_lowest - step, d_highest + step}) {
                if (!is_declared(subcarrier))
                    levels.push_back(power(subcarrier + rough));
            }
        }
        // The guard shows the noise of all bins together, which may lie in as few as the signal.
        d_noise = guard.floor / guard.power;
        if (levels.size() >= 4)
            d_noise = std::min(d_noise * guard.correlation_len, median(levels));
        d_noise = std::max(d_noise, 1e-4 * d_signal);
        // A bin at this level is plainly in use. Above it a pilot, a tone or a neighbour must not
        // count for more than data does.
        d_in_use = std::min(std::max(d_signal / 50, 8 * d_noise), d_signal / 2);
        d_in_use = std::max(d_in_use, 1.5 * d_noise);
        // At a low SNR much of a band is below that. Twice the noise on top of the noise will then
        // do, unless it may be leakage: what the guard shows, or an edge's skirt from -12 dB down.
        const double faint = std::max({3 * d_noise, 3 * guard.floor / guard.power, d_signal / 16});
        d_not_empty = std::max(std::min(d_in_use, faint),
                               d_noise * std::exp(4 / std::sqrt(d_looks))); // 4 sigma
    }

    // Of calling a bin empty. The log of its power is about normal, with a variance of 1 / looks;
    // Huber's loss allows for the tail.
    double cost_of(double level) const
    {
        const double excess = std::log(std::clamp(level, d_noise, d_in_use) / d_noise);
        return d_looks * (excess < 1 ? excess * excess / 2 : excess - 0.5);
    }

    // A fade takes its neighbours down with it.
    bool is_sharp_hole(int bin) const
    {
        return std::min(power(bin - 1), power(bin + 1)) > std::max(d_signal / 8, 10 * power(bin));
    }

    // How far a bin is below both of its neighbours.
    double depth(int bin) const
    {
        return std::min(power(bin - 1), power(bin + 1)) / (power(bin) + 1e-4 * d_signal);
    }

    // Beside a null, the power grows fourfold from the first neighbour to the second.
    bool is_slit(int bin) const
    {
        return depth(bin) > least_depth && power(bin - 2) < 2 * power(bin - 1) &&
               power(bin + 2) < 2 * power(bin + 1);
    }

    bool has_both_edges(int shift) const
    {
        const auto is_edge = [&](int bin, int step) {
            return power(bin) > cliff_height * std::max(power(bin + step), power(bin + 2 * step));
        };
        return is_edge(d_lowest + shift, -1) && is_edge(d_highest + shift, 1);
    }

    // The share of each bin's power that repeats from block to block, as data do not.
    std::vector<double> repeating_shares(const block_spectra& spectra) const
    {
        complex_vector sums(d_size);
        for (int block = 1; block < spectra.blocks; ++block) {
            for (int stream = 0; stream < spectra.streams; ++stream)
                add_conjugate_product(sums.data(), spectra.at(block, stream),
                                      spectra.at(block - 1, stream), d_size);
        }
        const double pairs = std::max(1, spectra.blocks - 1) * spectra.streams;
        std::vector<double> shares(d_size);
        for (int bin = 0; bin < d_size; ++bin)
            shares[bin] = std::sqrt(std::norm(sums[bin])) / (pairs * d_powers[bin] + 1e-30);
        return shares;
    }

    // Subcarriers inside the band, other than 0, that are declared empty alone or in pairs.
    std::vector<int> lone_gaps() const
    {
        std::vector<int> gaps;
        for (const auto& [first, end] : d_empty_runs) {
            for (int bin = first; bin < end && end - first <= 2; ++bin) {
                const int subcarrier = d_plan.format.carrier_of(bin);
                if (subcarrier != 0 && subcarrier > d_lowest && subcarrier < d_highest)
                    gaps.push_back(subcarrier);
            }
        }
        return gaps;
    }

    // A list of the data subcarriers alone has gaps where the fixed pilots are. A shift that puts
    // lines into half of the gaps has found them, and lines then cost nothing. Any other shift pays
    // for them, or a declared pilot at the band's edge could no longer mark that edge.
    void excuse_pilots(const std::vector<int>& gaps, const std::vector<double>& shares, int pairs)
    {
        const double least = std::min(line_share, 4 / std::sqrt(pairs)); // 4 sigma
        std::vector<int> lines;
        for (int bin = 0; bin < d_size; ++bin) {
            if (shares[bin] > least)
                lines.push_back(bin);
        }
        // So many are data that are not scrambled.
        if (4 * lines.size() > d_plan.format.active_bins().size())
            return;
        std::vector<std::size_t> filled(d_size);
        for (const int line : lines) {
            for (const int gap : gaps)
                ++filled[wrapped(line - gap, d_size)];
        }
        for (int shift = 0; shift < d_size; ++shift) {
            if (2 * filled[shift] < gaps.size())
                continue;
            for (const int line : lines) {
                const bool is_leak = line == shift && d_repeats[line]; // excused already
                if (!is_declared(line - shift) && !is_leak)
                    d_costs[shift] -= cost_of(d_powers[line]);
            }
        }
    }

    // The hole outweighs edges that the format has wrong. Where a shift has the edges right and a
    // hole too, a deeper hole elsewhere is a null between long echoes.
    void reward_holes()
    {
        const auto cheapest =
            static_cast<int>(std::min_element(d_costs.begin(), d_costs.end()) - d_costs.begin());
        const bool is_outlined =
            has_both_edges(cheapest) && depth(cheapest) > 2 && undeclared(cheapest) == 0;
        for (int bin = 0; bin < d_size; ++bin) {
            if (is_sharp_hole(bin) && (!is_outlined || bin == cheapest))
                d_costs[bin] -= hole_weight * cost_of(d_in_use);
        }
    }

    void measure_costs(const block_spectra& spectra)
    {
        d_costs = sums_over_empty([this](double level) { return cost_of(level); });
        const std::vector<int> gaps = lone_gaps();
        const bool seeks_pilots = !gaps.empty() && spectra.blocks >= least_line_blocks;
        const std::vector<double> shares =
            seeks_pilots || !is_declared(0) ? repeating_shares(spectra) : std::vector<double>();
        d_repeats.resize(d_size);
        for (int shift = -d_size / 2; shift < d_size - d_size / 2; ++shift) {
            const int bin = wrapped(shift, d_size);
            // The transmitter's carrier leaks into subcarrier 0.
            d_repeats[bin] = !is_declared(0) && shares[bin] > line_share;
            if (d_repeats[bin])
                d_costs[bin] -= cost_of(d_powers[bin]);
            d_costs[bin] += usual_cfo_cost * std::abs(cfo_of(shift)) / usual_cfo;
        }
        if (seeks_pilots)
            excuse_pilots(gaps, shares, spectra.blocks - 1);
        if (!is_declared(0))
            reward_holes();
    }

    // How many subcarriers in a range are declared empty and yet in use. Subcarrier 0 may leak.
    int undeclared(int shift, int first, int last) const
    {
        int count = 0;
        for (int subcarrier = first; subcarrier <= last; ++subcarrier)
            count += subcarrier != 0 && !is_declared(subcarrier) &&
                     power(subcarrier + shift) >= d_not_empty;
        return count;
    }

    bool is_wider_than_declared(int shift) const
    {
        return undeclared(shift, d_lowest - noise_reach, d_highest + noise_reach) >= 2;
    }

    int undeclared(int shift) const { return undeclared(shift, -d_size / 2, (d_size - 1) / 2); }
    bool is_mostly_undeclared(int shift) const
    {
        return undeclared(shift, d_lowest - noise_reach, d_highest + noise_reach) >=
                   noise_reach / 2 &&
               2 * undeclared(shift) > static_cast<int>(d_plan.format.active_bins().size());
    }

    // Subcarriers in use that are declared empty cost what their fading lets them, so they make
    // small differences meaningless: at 17 dB SNR, one in seven fades below d_in_use, and one of
    // any number may.
    double tie_margin(int shift) const
    {
        if (!is_wider_than_declared(shift))
            return tie_cost;
        const int inside = undeclared(shift, d_lowest, d_highest);
        return std::max(tie_cost, (0.25 + std::ceil(inside / 7.0)) * cost_of(d_in_use));
    }

    // Declared subcarriers that hold only noise, unless a fade can explain them. A channel that
    // fits the guard is smooth: it has no flat floor that ends in a cliff. So each cliff counts
    // with the log of its height, times the floor's length beyond the one bin of a null.
    int dead_subcarriers(int shift) const
    {
        const double dead_level = std::max(2 * d_noise, d_signal / 100);
        // A band that is declared full may have its real edges anywhere.
        const bool is_full = d_highest - d_lowest + 3 > d_size;
        double evidence = 0;
        for (const int step : {-1, 1}) {
            const int edge = step < 0 ? d_lowest : d_highest;
            for (int cliff = d_lowest; cliff <= d_highest; ++cliff) {
                const double height = power(cliff + shift) / (2 * dead_level);
                int run = 0;
                while (height > 1 && (is_full || cliff + step * run != edge) &&
                       power(cliff + step * (run + 1) + shift) < dead_level)
                    ++run;
                if (run > 1 && (is_full || cliff + step * run == edge))
                    evidence += (std::min(run, 5) - 1) * std::log(height);
            }
        }
        // Empty edges have subcarrier 0 opposite them, with a cliff on either side.
        for (int bin = 0; bin < d_size && is_full; ++bin) {
            const int opposite = bin + d_size / 2;
            if (is_slit(bin) &&
                std::max({power(opposite - 1), power(opposite), power(opposite + 1)}) < dead_level)
                evidence += 2 * std::log(depth(bin));
        }
        const std::vector<int>& bins = d_plan.format.active_bins();
        const auto is_dead = [&](int bin) { return power(bin + shift) < dead_level; };
        return evidence > proof_of_cliff
                   ? static_cast<int>(std::count_if(bins.begin(), bins.end(), is_dead))
                   : 0;
    }

    // The interference filter takes what lies beyond the search for a neighbour, and so empties the
    // very bins that would refute a shift. The signal's own empty edges then lie inside the band,
    // between two cliffs. Only their contrast counts, since the filter has also hidden the noise.
    std::optional<int> outlined_elsewhere(int best) const
    {
        const int reach = std::min(noise_reach, d_size - 1 - (d_highest - d_lowest));
        std::optional<int> outlined;
        double clearest = std::exp(proof_of_cliff);
        // Two paths can empty fewer bins than this as sharply.
        for (int shift = -d_size / 2; shift < d_size - d_size / 2 && reach >= 4; ++shift) {
            const double low = power(d_lowest + shift);
            const double high = power(d_highest + shift);
            // Most shifts end here, which spares a long block the rest.
            if (std::min(low, high) < 2 * power(d_highest + shift + 1))
                continue;
            double floor = 1e-4 * d_signal;
            int inside = 0; // the best shift's band; a declared gap proves nothing
            for (int step = 1; step <= reach; ++step) {
                for (const int bin : {d_lowest + shift - step, d_highest + shift + step}) {
                    floor = std::max(floor, power(bin));
                    inside += is_declared(bin - best) ? 1 : 0;
                }
            }
            if (inside > reach && std::min(low, high) > 2 * floor &&
                std::max(low, high) > d_signal / 8 && low * high > clearest * floor * floor) {
                clearest = low * high / (floor * floor);
                outlined = shift;
            }
        }
        return outlined;
    }

    // A band that is wider than declared fits many places, and fades then choose among them. At a
    // wrong one subcarrier 0 holds data.
    bool lacks_its_hole(int shift, double least) const
    {
        return has_hole() && power(shift) >= least && depth(shift) <= 2 &&
               !d_repeats[wrapped(shift, d_size)];
    }

    // The subcarrier that is empty in its place.
    std::optional<int> displaced_hole(int shift) const
    {
        // Against two edges in their places, it must be a hole that no null can make.
        const bool is_outlined = has_both_edges(shift);
        std::optional<int> hole;
        for (int subcarrier = -d_size / 2; subcarrier < d_size - d_size / 2; ++subcarrier) {
            const int bin = subcarrier + shift;
            if (depth(bin) > (hole ? depth(*hole + shift) : least_depth) &&
                (!is_outlined || is_slit(bin)))
                hole = subcarrier;
        }
        return hole;
    }

    // Whether the floor beyond one edge is far below that beyond the other, as no noise is.
    bool is_cut_off(int shift, int step) const
    {
        const int edge = shift + (step > 0 ? d_highest : d_lowest);
        const int other = shift + (step > 0 ? d_lowest : d_highest);
        const double noise = std::min(power(other - step), power(other - 2 * step));
        for (int distance = 1; distance <= noise_reach; ++distance) {
            if (cliff_height * power(edge + step * distance) < noise)
                return true;
        }
        return false;
    }

    // A fade can stand in for subcarrier 0's hole, and the interference filter for an edge, when it
    // takes the rest of a wider band for a neighbour. The true hole is then among the declared
    // subcarriers, with flat sides and at least twice as deep.
    std::optional<int> rival_hole(int shift) const
    {
        if (!has_hole() || d_repeats[wrapped(shift, d_size)] || is_slit(shift) ||
            has_both_edges(shift))
            return {};
        std::optional<int> hole;
        // The log of a ratio of two powers has a variance of 2 / looks.
        const double chance = std::exp(4 * std::sqrt(2.0 / d_looks)); // 4 sigma
        double deepest = std::max({2 * depth(shift), least_depth, chance});
        for (int subcarrier = d_lowest + 1; subcarrier < d_highest; ++subcarrier) {
            const int bin = subcarrier + shift;
            if (is_declared(subcarrier) && depth(bin) > deepest && is_slit(bin)) {
                deepest = depth(bin);
                hole = subcarrier;
            }
        }
        // Long echoes make such holes too, but leave no room for the band to lie there.
        const bool may_extend =
            hole && (is_wider_than_declared(shift) || is_cut_off(shift, *hole > 0 ? 1 : -1));
        return may_extend ? hole : std::nullopt;
    }

    // A few subcarriers too many or too few do no harm to the others while their place is sure, as
    // when 802.11a and 802.11n are taken for each other.
    std::string mismatch(int shift, bool is_in_doubt) const
    {
        const auto declared = static_cast<int>(d_plan.format.active_bins().size());
        // A part of a band can be chosen, but then the range must leave it one place.
        const bool has_room = d_plan.max_frequency > 0.5 / d_size || declared == 1;
        const bool is_displaced = has_room && lacks_its_hole(shift, d_in_use);
        if ((is_in_doubt && is_wider_than_declared(shift)) ||
            (is_displaced && 2 * undeclared(shift) > declared) ||
            (has_room && is_mostly_undeclared(shift)))
            return concatenate("at least ", declared + undeclared(shift),
                               " subcarriers are in use but the format has ", declared,
                               ", so their place is in doubt; list each one that is in use as an "
                               "occupied or pilot carrier");
        const int dead = dead_subcarriers(shift);
        if (dead > (is_in_doubt ? 0 : declared / 8))
            return concatenate(
                dead, " of the format's ", declared,
                " subcarriers are empty; list only those in use as occupied carriers");
        if (const std::optional<int> hole = is_displaced ? displaced_hole(shift) : std::nullopt)
            return concatenate("subcarrier 0 is in use and subcarrier ", *hole,
                               " is empty, so the band's place is in doubt; list each subcarrier "
                               "that is in use as an occupied or pilot carrier, or retune");
        if (const std::optional<int> hole = has_room ? rival_hole(shift) : std::nullopt)
            return concatenate("subcarrier ", *hole,
                               " is empty where subcarrier 0 should be, so the band's place is in "
                               "doubt; list each subcarrier that is in use as an occupied or pilot "
                               "carrier, or retune");
        // Below a cliff's height of SNR no edge shows.
        if (has_room && lacks_its_hole(shift, d_not_empty) && d_signal > cliff_height * d_noise &&
            !has_both_edges(shift))
            return "subcarrier 0 is in use and the band's edges are not the format's, so its place "
                   "is in doubt; list each subcarrier that is in use as an occupied or pilot "
                   "carrier, or retune";
        return "";
    }

    const sync_plan& d_plan;
    int d_size;
    int d_lowest; // the declared subcarriers at the edges
    int d_highest;
    int d_looks;
    double d_removed_cfo;
    std::vector<float> d_powers;
    std::vector<std::pair<int, int>> d_empty_runs; // first and end
    double d_signal = 1; // the powers of a usual bin with and without the signal
    double d_noise = 1;
    double d_in_use = 1;
    double d_not_empty = 1;
    std::vector<double> d_costs; // of each shift
    std::vector<bool> d_repeats; // for each bin, whether it holds a line and no data
};

} // namespace

band_verdict fit_band(const sync_plan& plan,
                      const block_spectra& spectra,
                      const guard_fit& guard,
                      double removed_cfo)
{
    return band(plan, spectra, guard, removed_cfo).verdict();
}

} // namespace gr::blindchan::sync
