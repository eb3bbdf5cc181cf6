// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/signal_mask.h"

namespace gr::blindchan::interference {
namespace {

// In subcarriers' powers. DVB-T's pilots have 16/9, and a level is known to about 20%.
constexpr double strongest_pilot = 2.5;
// Random data that is repeated has lines of exponentially distributed power.
constexpr double strongest_repeated_line = 10;
// More weak lines than this are a repeated preamble's.
constexpr std::size_t max_weak_tones = 24;
// More faint lines than five tones can give beside a certain one are the tips of such a comb. Its
// highest do not reach this certainty.
constexpr int most_faint_tones = 4;
constexpr double certainty_among_faint = 3;
// In a spectrum of so many blocks, a pilot shows in the two nearest multiples of the block rate.
constexpr int sidelobe_blocks = 150;
// With fewer bins to a subcarrier, one that stands alone cannot be told from a line.
constexpr int resolving_bins = 24;
// A tone 40 dB below the rest is 20 dB below one subcarrier in a hundred, and does no harm.
constexpr double harmless_share = 1e-4;

// Two means of 32 bins differ by this factor in one case of 100,000.
constexpr double min_prominence = 3;
// At an SNR that lets a fade be this deep, the empty side of the band shows the CFO.
constexpr double deep_prominence = 10;
// Against the signal's. Less is a few subcarriers' worth, as from a band that is declared too
// narrow.
constexpr double min_neighbour_power = 0.12;
// Against the highest density in the band. OFDM's own sidelobes stay below 0.15.
constexpr double min_neighbour_density = 0.25;

// Of a CFO of one band: more than chance makes a band look empty by, so flat noise gives none.
constexpr double shift_cost = 0.15;
// An echo at 0.4 of the amplitude moves the density by about this factor to either side.
constexpr double usual_ripple = 2;
constexpr double band_width = 1.0 / band_count;

/*! Whether some subcarrier stands alone, or in a group that is narrow enough to look like a line.
 */
bool is_sparse(const block_format& format)
{
    constexpr int narrowest_band = 8;
    int run = 0, last = 0;
    for (const int bin : format.active_bins()) {
        const bool continues = run == 0 || format.carrier_of(bin) == last + 1;
        if (!continues && run < narrowest_band)
            return true;
        run = continues ? run + 1 : 1;
        last = format.carrier_of(bin);
    }
    return run < narrowest_band;
}

int wrapped(int band)
{
    return band & (band_count - 1);
}

double distance_from_dc(int band)
{
    return std::abs(band_frequency(band));
}

double power_in(const std::vector<double>& densities, const band_set& bands)
{
    double power = 0;
    for (int band = 0; band < band_count; ++band)
        power += bands[band] ? densities[band] * band_width : 0;
    return power;
}

} // namespace

signal_mask::signal_mask(const sync::sync_plan& plan)
    : d_is_ofdm(plan.format.is_ofdm()),
      d_is_sparse(is_sparse(plan.format)),
      d_body(plan.body),
      d_total(plan.total),
      d_subcarriers(static_cast<int>(plan.format.active_bins().size())),
      d_edge(std::max(plan.bandwidth / 2, 2 * band_width)),
      d_half_power_edge(std::min(d_edge, 0.5 / plan.oversampling)),
      d_max_cfo(plan.max_frequency)
{
    for (const auto& slots : {plan.format.pilot_slots(), plan.format.scattered_pilot_slots()})
        for (const int slot : slots)
            d_pilots.push_back(static_cast<double>(plan.format.carrier_of(slot)) / d_body);
    // Positive real symbols have a mean, which is a line as a pilot is.
    if (d_is_ofdm && plan.format.as_settings().positive_real)
        for (const int position : plan.format.real_positions())
            d_pilots.push_back(
                static_cast<double>(plan.format.carrier_of(plan.format.data_slots()[position])) /
                d_body);
}

double signal_mask::subcarrier_power(const periodogram& spectrum,
                                     const std::vector<spectral_line>& lines) const
{
    const std::vector<double> densities = spectrum.densities(band_count);
    double power = 0;
    for (int band = 0; band < band_count; ++band)
        if (distance_from_dc(band) < d_edge + d_max_cfo + band_width)
            power += densities[band] / band_count;
    if (lines.size() > max_tracks + max_weak_tones / 2)
        return power / d_subcarriers * strongest_repeated_line / strongest_pilot;
    for (const spectral_line& line : lines)
        power -= line.power;
    return power / d_subcarriers;
}

bool signal_mask::is_near_pilot(double frequency) const
{
    return std::any_of(d_pilots.begin(), d_pilots.end(), [&](double pilot) {
        return std::abs(std::remainder(frequency - pilot, 1.0)) < d_max_cfo + 1.0 / d_body;
    });
}

/*! Whatever is the same in every block has its lines at multiples of the block rate. */
signal_mask::comb signal_mask::comb_of(const spectral_line& line,
                                       const std::vector<spectral_line>& others,
                                       int bins) const
{
    // Any two tones are so spaced in about one case of a hundred, so it takes three. Two pilots
    // may show as only two lines: in a short spectrum, or if they have whole cycles in a block.
    const bool is_short = bins < sidelobe_blocks * d_total;
    int partners = 0;
    bool may_be_pilots = false;
    for (const spectral_line& other : others) {
        const double spacing = std::abs(line.frequency - other.frequency);
        const double tolerance = 0.4 / bins + spacing * sync::max_clock_offset / 2;
        const auto fits = [&](int period) {
            return std::abs(std::remainder(spacing, 1.0 / period)) < tolerance;
        };
        const bool is_dc = std::abs(other.frequency) * bins < 0.5;
        if (!is_dc && spacing > tolerance && fits(d_total)) {
            ++partners;
            may_be_pilots = d_is_ofdm && (is_short || fits(d_body));
        }
    }
    if (partners > 1)
        return comb::certain;
    return may_be_pilots ? comb::pair : comb::none;
}

line_verdicts signal_mask::judge_lines(const periodogram& spectrum) const
{
    std::vector<spectral_line> lines = spectrum.lines();
    if (lines.empty())
        return {};
    const double mean_subcarrier = subcarrier_power(spectrum, lines);
    const double harmless = harmless_share * spectrum.power();
    line_verdicts verdicts;
    const auto in_subcarriers = [&](const spectral_line& line) {
        return line.power / std::max(mean_subcarrier, line.density / d_body);
    };
    std::vector<spectral_line> weak;
    for (spectral_line& line : lines) {
        line.exceeds_pilots = in_subcarriers(line) > strongest_pilot;
        if (!line.exceeds_pilots)
            weak.push_back(line);
    }
    for (const spectral_line& line : lines) {
        if (!line.exceeds_pilots || line.certainty <= 1 || line.power <= harmless)
            continue;
        // Of many pilots, chance or the ripple of a long echo lifts a few above the limit.
        const bool is_own = in_subcarriers(line) < 2 * strongest_pilot &&
                            (d_pilots.size() > max_weak_tones ||
                             (weak.size() > max_weak_tones / 2 &&
                              comb_of(line, weak, spectrum.size()) == comb::certain));
        (is_own ? verdicts.own : verdicts.foreign).push_back(line);
    }
    const bool are_all_own =
        weak.size() > max_weak_tones || (d_is_sparse && spectrum.size() < resolving_bins * d_body);
    const auto faint = std::count_if(weak.begin(), weak.end(),
                                     [](const spectral_line& line) { return line.certainty <= 1; });
    // Beside tones, two lines that are so spaced are more likely tones than pilots.
    const auto is_stray = [&](const spectral_line& line) {
        return line.certainty > 1 && comb_of(line, weak, spectrum.size()) == comb::none;
    };
    const bool has_strays = !are_all_own && std::count_if(weak.begin(), weak.end(), is_stray) > 1;
    const comb least_own = has_strays ? comb::certain : comb::pair;
    for (const spectral_line& line : weak) {
        if (line.certainty <= 1 || line.power <= harmless)
            continue;
        const bool is_own =
            are_all_own || (faint > most_faint_tones && line.certainty < certainty_among_faint) ||
            is_near_pilot(line.frequency) || comb_of(line, weak, spectrum.size()) >= least_own;
        (is_own ? verdicts.own : verdicts.foreign).push_back(line);
    }
    return verdicts;
}

double signal_mask::placement::beyond_edge(int band) const
{
    const double distance = std::abs(band_frequency(band) - centre);
    return std::min(distance, 1 - distance) - edge;
}

/*! A signal that covers DC at any CFO lies where its band is most nearly level. */
signal_mask::placement signal_mask::place_signal(const std::vector<double>& densities) const
{
    if (d_max_cfo > d_half_power_edge - 4 * band_width)
        return {0, d_edge, d_max_cfo};
    std::vector<double> middle;
    for (int band = 0; band < band_count; ++band)
        if (distance_from_dc(band) < d_half_power_edge - d_max_cfo &&
            distance_from_dc(band) > band_width)
            middle.push_back(densities[band]);
    const auto median = middle.begin() + static_cast<long>(middle.size() / 2);
    std::nth_element(middle.begin(), median, middle.end());
    const double lowest = std::max(*median / usual_ripple, 1e-300);
    const double highest = std::max(*std::max_element(median, middle.end()) * usual_ripple, lowest);
    const auto misfit = [&](int band) {
        const double density = std::max(densities[wrapped(band)], 1e-3 * lowest);
        if (density < lowest)
            return std::log(lowest / density);
        return density > highest && distance_from_dc(band) > d_edge ? std::log(density / highest)
                                                                    : 0;
    };

    const int reach = static_cast<int>(std::lround(d_max_cfo * band_count));
    const int half = static_cast<int>(d_half_power_edge * band_count);
    int best = 0;
    double least = 0;
    for (const int direction : {-1, 1}) {
        double cost = 0; // against no CFO
        for (int shift = direction; std::abs(shift) <= reach; shift += direction) {
            // An echo can tilt the band towards a neighbour, which must not come to lie inside it.
            const int beside = shift + direction * (static_cast<int>(d_edge * band_count) + 3);
            if (densities[wrapped(beside)] > min_prominence * highest)
                break;
            const int lower = std::min(shift, shift - direction) - half;
            cost += shift_cost + direction * (misfit(lower + 2 * half) - misfit(lower));
            if (cost < least) {
                least = cost;
                best = shift;
            }
        }
    }
    return {best * band_width, d_edge, std::min(d_max_cfo, 2 * band_width)};
}

/*! The bands around `top`, if the spectrum falls on both sides of it. */
band_set signal_mask::hump_at(const std::vector<double>& densities,
                              int top,
                              const placement& signal,
                              double prominence)
{
    const double deepest = -std::min(signal.slack + 4 * band_width, signal.edge - band_width);
    band_set hump;
    hump.set(top);
    for (const int direction : {-1, 1}) {
        double lowest = densities[top];
        for (int band = top; signal.beyond_edge(band) > deepest; band += direction)
            lowest = std::min(lowest, densities[wrapped(band + direction)]);
        if (densities[top] <= prominence * lowest)
            return {};
        for (int band = top + direction; signal.beyond_edge(band) > deepest; band += direction) {
            const double density = densities[wrapped(band)];
            const bool is_raised = density > 2 * lowest;
            // Where the signal may reach, the neighbour's skirt is left standing.
            const bool may_be_signal = signal.beyond_edge(band) < signal.slack;
            if (!may_be_signal || (is_raised && density > densities[top] / 10))
                hump.set(wrapped(band));
            if (!is_raised)
                break;
        }
    }
    return hump;
}

band_set signal_mask::foreign_bands(const std::vector<double>& densities) const
{
    // Noise alone is the usual case, and has no hump.
    const auto [least, most] = std::minmax_element(densities.begin(), densities.end());
    if (*most <= min_prominence * *least)
        return {};
    const placement signal = place_signal(densities);
    const double dc_reach = std::min(d_edge / 2, 4 * band_width); // as a glance spreads it
    double highest = 0, signal_power = 0;
    for (int band = 0; band < band_count; ++band)
        if (signal.beyond_edge(band) < 0 && distance_from_dc(band) > dc_reach) {
            highest = std::max(highest, densities[band]);
            signal_power += densities[band] * band_width;
        }
    band_set bands;
    for (int band = 0; band < band_count; ++band) {
        const bool is_top = densities[band] >= densities[wrapped(band - 1)] &&
                            densities[band] >= densities[wrapped(band + 1)];
        if (!is_top || densities[band] <= min_neighbour_density * highest ||
            signal.beyond_edge(band) <= signal.slack || distance_from_dc(band) <= d_edge)
            continue;
        // No denser than the signal, it could be the signal's own edge behind a fade.
        const bool is_dense = densities[band] > usual_ripple * highest;
        const band_set hump =
            hump_at(densities, band, signal, is_dense ? min_prominence : deep_prominence);
        if (is_dense || power_in(densities, hump) > min_neighbour_power * signal_power)
            bands |= hump;
    }
    return bands;
}

} // namespace gr::blindchan::interference
