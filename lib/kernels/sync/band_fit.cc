// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/band_fit.h"

#include "kernels/sync/band_mismatch.h"
#include "kernels/sync/offset_finder.h"

#include <algorithm>
#include <numeric>

namespace gr::blindchan::sync {
namespace {

// Costs are negative log-likelihoods, in nats. A shift that costs this much more than the best is
// the true one once in 3,000.
constexpr double tie_cost = 8;
// The prior: what an offset of usual_cfo costs. With no evidence, ties then end at 0.08.
constexpr double usual_cfo_cost = 2;
// An empty subcarrier 0 outweighs so many more at the edges, where a format is likelier to be
// wrong.
constexpr double hole_weight = 3;
// In fewer blocks, BPSK data pass for a line on over 1% of the subcarriers.
constexpr int least_line_blocks = 12;

class shift_costs {
public:
    shift_costs(const measured_band& band, int blocks, double removed_cfo)
        : d_band(band), d_removed_cfo(removed_cfo)
    {
        measure_costs(blocks);
    }

    band_verdict verdict() const
    {
        std::vector<int> shifts(d_band.size());
        std::iota(shifts.begin(), shifts.end(), -d_band.size() / 2);
        const auto is_cheaper = [this](int a, int b) { return cost(a) < cost(b); };
        const int overall = *std::min_element(shifts.begin(), shifts.end(), is_cheaper);
        const auto drop = [&shifts](auto is_unwanted) {
            shifts.erase(std::remove_if(shifts.begin(), shifts.end(), is_unwanted), shifts.end());
        };
        drop([&](int shift) { return shift != 0 && !d_band.plan().is_in_range(cfo_of(shift)); });
        const int best = *std::min_element(shifts.begin(), shifts.end(), is_cheaper);
        const double margin = tie_margin(best);
        drop([&](int shift) { return cost(shift) > cost(best) + margin; });
        std::sort(shifts.begin(), shifts.end(), is_cheaper);
        shifts.resize(std::min(shifts.size(), most_cfo_candidates));
        if (cost(overall) < cost(best) - margin && !d_band.is_mostly_undeclared(overall))
            return {shifts, outside_range(d_band.plan(), cfo_of(overall))};
        if (const std::optional<int> outlined = outlined_elsewhere(d_band, best);
            outlined && !d_band.plan().is_in_range(cfo_of(*outlined)))
            return {shifts, outside_range(d_band.plan(), cfo_of(*outlined))};
        return {shifts, band_mismatch(d_band, best, shifts.size() > 1)};
    }

private:
    double cfo_of(int shift) const
    {
        return d_removed_cfo + static_cast<double>(shift) / d_band.size();
    }
    double cost(int shift) const { return d_costs[wrapped(shift, d_band.size())]; }

    // Of calling a bin empty. The log of its power is about normal, with a variance of 1 / looks;
    // Huber's loss allows for the tail.
    double cost_of(double level) const
    {
        const double excess =
            std::log(std::clamp(level, d_band.noise(), d_band.in_use()) / d_band.noise());
        return d_band.looks() * (excess < 1 ? excess * excess / 2 : excess - 0.5);
    }

    // A fade takes its neighbours down with it.
    bool is_sharp_hole(int bin) const
    {
        return std::min(d_band.power(bin - 1), d_band.power(bin + 1)) >
               std::max(d_band.signal() / 8, 10 * d_band.power(bin));
    }

    // Subcarriers inside the band, other than 0, that are declared empty alone or in pairs.
    std::vector<int> lone_gaps() const
    {
        std::vector<int> gaps;
        for (const auto& [first, end] : d_band.empty_runs()) {
            for (int bin = first; bin < end && end - first <= 2; ++bin) {
                const int subcarrier = d_band.plan().format.carrier_of(bin);
                if (subcarrier != 0 && subcarrier > d_band.lowest() &&
                    subcarrier < d_band.highest())
                    gaps.push_back(subcarrier);
            }
        }
        return gaps;
    }

    // A list of the data subcarriers alone has gaps where the fixed pilots are. A shift that puts
    // lines into half of the gaps has found them, and lines then cost nothing. Any other shift pays
    // for them, or a declared pilot at the band's edge could no longer mark that edge.
    void excuse_pilots(const std::vector<int>& gaps, int pairs)
    {
        const double least = std::min(measured_band::line_share, 4 / std::sqrt(pairs)); // 4 sigma
        std::vector<int> lines;
        for (int bin = 0; bin < d_band.size(); ++bin) {
            if (d_band.repeating_share(bin) > least)
                lines.push_back(bin);
        }
        // So many are data that are not scrambled.
        if (4 * lines.size() > d_band.plan().format.active_bins().size())
            return;
        std::vector<std::size_t> filled(d_band.size());
        for (const int line : lines) {
            for (const int gap : gaps)
                ++filled[wrapped(line - gap, d_band.size())];
        }
        for (int shift = 0; shift < d_band.size(); ++shift) {
            if (2 * filled[shift] < gaps.size())
                continue;
            for (const int line : lines) {
                const bool is_leak = line == shift && d_band.holds_leak(line); // excused already
                if (!d_band.is_declared(line - shift) && !is_leak)
                    d_costs[shift] -= cost_of(d_band.power(line));
            }
        }
    }

    // The hole outweighs edges that the format has wrong. Where a shift has the edges right and a
    // hole too, a deeper hole elsewhere is a null between long echoes.
    void reward_holes()
    {
        const auto cheapest =
            static_cast<int>(std::min_element(d_costs.begin(), d_costs.end()) - d_costs.begin());
        const bool is_outlined = d_band.has_both_edges(cheapest) && d_band.depth(cheapest) > 2 &&
                                 d_band.undeclared(cheapest) == 0;
        for (int bin = 0; bin < d_band.size(); ++bin) {
            if (is_sharp_hole(bin) && (!is_outlined || bin == cheapest))
                d_costs[bin] -= hole_weight * cost_of(d_band.in_use());
        }
    }

    void measure_costs(int blocks)
    {
        d_costs = d_band.sums_over_empty([this](double level) { return cost_of(level); });
        for (int shift = -d_band.size() / 2; shift < d_band.size() - d_band.size() / 2; ++shift) {
            const int bin = wrapped(shift, d_band.size());
            if (d_band.holds_leak(bin))
                d_costs[bin] -= cost_of(d_band.power(bin));
            d_costs[bin] += usual_cfo_cost * std::abs(cfo_of(shift)) / usual_cfo;
        }
        if (const std::vector<int> gaps = lone_gaps(); !gaps.empty() && blocks >= least_line_blocks)
            excuse_pilots(gaps, blocks - 1);
        if (!d_band.is_declared(0))
            reward_holes();
    }

    // Subcarriers in use that are declared empty cost what their fading lets them, so they make
    // small differences meaningless: at 17 dB SNR, one in seven fades below in_use(), and one of
    // any number may.
    double tie_margin(int shift) const
    {
        if (!d_band.is_wider_than_declared(shift))
            return tie_cost;
        const int inside = d_band.undeclared(shift, d_band.lowest(), d_band.highest());
        return std::max(tie_cost, (0.25 + std::ceil(inside / 7.0)) * cost_of(d_band.in_use()));
    }

    const measured_band& d_band;
    double d_removed_cfo;
    std::vector<double> d_costs; // of each shift
};

} // namespace

band_verdict fit_band(const sync_plan& plan,
                      const block_spectra& spectra,
                      const guard_fit& guard,
                      double removed_cfo)
{
    const measured_band band(plan, spectra, guard);
    return shift_costs(band, spectra.blocks, removed_cfo).verdict();
}

} // namespace gr::blindchan::sync
