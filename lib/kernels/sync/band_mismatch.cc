// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/band_mismatch.h"

#include "kernels/core/require.h"

#include <algorithm>

namespace gr::blindchan::sync {
namespace {

// Two empty subcarriers at each edge reach this from 20 dB SNR on, and five from 9 dB on.
constexpr double proof_of_cliff = 5;

// Declared subcarriers that hold only noise, unless a fade can explain them. A channel that
// fits the guard is smooth: it has no flat floor that ends in a cliff. So each cliff counts
// with the log of its height, times the floor's length beyond the one bin of a null.
int dead_subcarriers(const measured_band& band, int shift)
{
    const double dead_level = std::max(2 * band.noise(), band.signal() / 100);
    // A band that is declared full may have its real edges anywhere.
    const bool is_full = band.highest() - band.lowest() + 3 > band.size();
    double evidence = 0;
    for (const int step : {-1, 1}) {
        const int edge = step < 0 ? band.lowest() : band.highest();
        for (int cliff = band.lowest(); cliff <= band.highest(); ++cliff) {
            const double height = band.power(cliff + shift) / (2 * dead_level);
            int run = 0;
            while (height > 1 && (is_full || cliff + step * run != edge) &&
                   band.power(cliff + step * (run + 1) + shift) < dead_level)
                ++run;
            if (run > 1 && (is_full || cliff + step * run == edge))
                evidence += (std::min(run, 5) - 1) * std::log(height);
        }
    }
    // Empty edges have subcarrier 0 opposite them, with a cliff on either side.
    for (int bin = 0; bin < band.size() && is_full; ++bin) {
        const int opposite = bin + band.size() / 2;
        if (band.is_slit(bin) && std::max({band.power(opposite - 1), band.power(opposite),
                                           band.power(opposite + 1)}) < dead_level)
            evidence += 2 * std::log(band.depth(bin));
    }
    const std::vector<int>& bins = band.plan().format.active_bins();
    const auto is_dead = [&](int bin) { return band.power(bin + shift) < dead_level; };
    return evidence > proof_of_cliff
               ? static_cast<int>(std::count_if(bins.begin(), bins.end(), is_dead))
               : 0;
}

// A band that is wider than declared fits many places, and fades then choose among them. At a
// wrong one subcarrier 0 holds data.
bool lacks_its_hole(const measured_band& band, int shift, double least)
{
    return band.has_hole() && band.power(shift) >= least && band.depth(shift) <= 2 &&
           !band.holds_leak(shift);
}

// The subcarrier that is empty in its place.
std::optional<int> displaced_hole(const measured_band& band, int shift)
{
    // Against two edges in their places, it must be a hole that no null can make.
    const bool is_outlined = band.has_both_edges(shift);
    std::optional<int> hole;
    for (int subcarrier = -band.size() / 2; subcarrier < band.size() - band.size() / 2;
         ++subcarrier) {
        const int bin = subcarrier + shift;
        if (band.depth(bin) > (hole ? band.depth(*hole + shift) : least_depth) &&
            (!is_outlined || band.is_slit(bin)))
            hole = subcarrier;
    }
    return hole;
}

// Whether the floor beyond one edge is far below that beyond the other, as no noise is.
bool is_cut_off(const measured_band& band, int shift, int step)
{
    const int edge = shift + (step > 0 ? band.highest() : band.lowest());
    const int other = shift + (step > 0 ? band.lowest() : band.highest());
    const double noise = std::min(band.power(other - step), band.power(other - 2 * step));
    for (int distance = 1; distance <= noise_reach; ++distance) {
        if (cliff_height * band.power(edge + step * distance) < noise)
            return true;
    }
    return false;
}

// A fade can stand in for subcarrier 0's hole, and the interference filter for an edge, when it
// takes the rest of a wider band for a neighbour. The true hole is then among the declared
// subcarriers, with flat sides and at least twice as deep.
std::optional<int> rival_hole(const measured_band& band, int shift)
{
    if (!band.has_hole() || band.holds_leak(shift) || band.is_slit(shift) ||
        band.has_both_edges(shift))
        return {};
    std::optional<int> hole;
    // The log of a ratio of two powers has a variance of 2 / looks.
    const double chance = std::exp(4 * std::sqrt(2.0 / band.looks())); // 4 sigma
    double deepest = std::max({2 * band.depth(shift), least_depth, chance});
    for (int subcarrier = band.lowest() + 1; subcarrier < band.highest(); ++subcarrier) {
        const int bin = subcarrier + shift;
        if (band.is_declared(subcarrier) && band.depth(bin) > deepest && band.is_slit(bin)) {
            deepest = band.depth(bin);
            hole = subcarrier;
        }
    }
    // Long echoes make such holes too, but leave no room for the band to lie there.
    const bool may_extend =
        hole && (band.is_wider_than_declared(shift) || is_cut_off(band, shift, *hole > 0 ? 1 : -1));
    return may_extend ? hole : std::nullopt;
}

} // namespace

// The interference filter takes what lies beyond the search for a neighbour, and so empties the
// very bins that would refute a shift. The signal's own empty edges then lie inside the band,
// between two cliffs. Only their contrast counts, since the filter has also hidden the noise.
std::optional<int> outlined_elsewhere(const measured_band& band, int best)
{
    const int reach = std::min(noise_reach, band.size() - 1 - (band.highest() - band.lowest()));
    std::optional<int> outlined;
    double clearest = std::exp(proof_of_cliff);
    // Two paths can empty fewer bins than this as sharply.
    for (int shift = -band.size() / 2; shift < band.size() - band.size() / 2 && reach >= 4;
         ++shift) {
        const double low = band.power(band.lowest() + shift);
        const double high = band.power(band.highest() + shift);
        // Most shifts end here, which spares a long block the rest.
        if (std::min(low, high) < 2 * band.power(band.highest() + shift + 1))
            continue;
        double floor = 1e-4 * band.signal();
        int inside = 0; // the best shift's band; a declared gap proves nothing
        for (int step = 1; step <= reach; ++step) {
            for (const int bin : {band.lowest() + shift - step, band.highest() + shift + step}) {
                floor = std::max(floor, band.power(bin));
                inside += band.is_declared(bin - best) ? 1 : 0;
            }
        }
        if (inside > reach && std::min(low, high) > 2 * floor &&
            std::max(low, high) > band.signal() / 8 && low * high > clearest * floor * floor) {
            clearest = low * high / (floor * floor);
            outlined = shift;
        }
    }
    return outlined;
}

// A few subcarriers too many or too few do no harm to the others while their place is sure, as
// when 802.11a and 802.11n are taken for each other.
std::string band_mismatch(const measured_band& band, int shift, bool is_in_doubt)
{
    const auto declared = static_cast<int>(band.plan().format.active_bins().size());
    // A part of a band can be chosen, but then the range must leave it one place.
    const bool has_room = band.plan().max_frequency > 0.5 / band.size() || declared == 1;
    const bool is_displaced = has_room && lacks_its_hole(band, shift, band.in_use());
    if ((is_in_doubt && band.is_wider_than_declared(shift)) ||
        (is_displaced && 2 * band.undeclared(shift) > declared) ||
        (has_room && band.is_mostly_undeclared(shift)))
        return concatenate("at least ", declared + band.undeclared(shift),
                           " subcarriers are in use but the format has ", declared,
                           ", so their place is in doubt; list each one that is in use as an "
                           "occupied or pilot carrier");
    const int dead = dead_subcarriers(band, shift);
    if (dead > (is_in_doubt ? 0 : declared / 8))
        return concatenate(dead, " of the format's ", declared,
                           " subcarriers are empty; list only those in use as occupied carriers");
    if (const std::optional<int> hole = is_displaced ? displaced_hole(band, shift) : std::nullopt)
        return concatenate("subcarrier 0 is in use and subcarrier ", *hole,
                           " is empty, so the band's place is in doubt; list each subcarrier "
                           "that is in use as an occupied or pilot carrier, or retune");
    if (const std::optional<int> hole = has_room ? rival_hole(band, shift) : std::nullopt)
        return concatenate("subcarrier ", *hole,
                           " is empty where subcarrier 0 should be, so the band's place is in "
                           "doubt; list each subcarrier that is in use as an occupied or pilot "
                           "carrier, or retune");
    // Below a cliff's height of SNR no edge shows.
    if (has_room && lacks_its_hole(band, shift, band.not_empty()) &&
        band.signal() > cliff_height * band.noise() && !band.has_both_edges(shift))
        return "subcarrier 0 is in use and the band's edges are not the format's, so its place "
               "is in doubt; list each subcarrier that is in use as an occupied or pilot "
               "carrier, or retune";
    return "";
}

} // namespace gr::blindchan::sync
