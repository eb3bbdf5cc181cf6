// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tone_search.h"

namespace gr::blindchan::interference {
namespace {

// The log-likelihood ratio by which a part of the readings must beat them all, for the tone to
// count as starting or ending there. There are some hundred parts to choose from.
constexpr double edge_evidence = 8;
// Fewer readings give no frequency.
constexpr int min_hops = 3;
// In radians per hop. Tones that are further apart show as two lines in any survey.
constexpr double widest_pair = 1.6;
// In bins. Closer tones get large amplitudes that cancel.
constexpr double closest_pair = 0.2;
// Of the readings' variance, which is that of a flat spectrum: an echo can raise it twofold.
constexpr double max_pair_misfit = 3;

/*! The readings from `first` up to `end`. */
struct span {
    int first;
    int end;

    int length() const { return end - first; }
};

/*! Readings summed by the inverse of their variances. */
struct weighted_sum {
    std::complex<double> sum = 0;
    double weight = 0;

    void add(std::complex<double> value, double noise)
    {
        sum += noise > 0 ? value / noise : 0;
        weight += noise > 0 ? 1 / noise : 0;
    }
    double likelihood() const { return weight > 0 ? std::norm(sum) / weight : 0; }
};

using readings_type = std::vector<tone_reading>;

/*! The phase refers to the first of all readings. */
weighted_sum sum_over(const readings_type& readings, span hops, double frequency = 0)
{
    const std::complex<double> step = std::polar(1.0, -frequency);
    std::complex<double> back = std::polar(1.0, -frequency * hops.first);
    weighted_sum total;
    for (int hop = hops.first; hop < hops.end; ++hop, back *= step)
        total.add(readings[hop].value * back, readings[hop].noise);
    return total;
}

void shift_down(readings_type& readings, double frequency)
{
    const std::complex<double> step = std::polar(1.0, -frequency);
    std::complex<double> back = 1;
    for (tone_reading& reading : readings) {
        reading.value *= back;
        back *= step;
    }
}

/*! By bisection, within half a bin of zero. */
double best_frequency(const readings_type& readings, span hops)
{
    constexpr int halvings = 8;
    double frequency = 0;
    double step = pi / 2 / hops.length();
    for (int round = 0; round < halvings; ++round, step /= 2) {
        const bool is_higher = sum_over(readings, hops, frequency + step).likelihood() >
                               sum_over(readings, hops, frequency - step).likelihood();
        frequency += is_higher ? step : -step;
    }
    return frequency;
}

span best_lifetime(const readings_type& readings)
{
    const int count = static_cast<int>(readings.size());
    span best{0, count};
    double most = sum_over(readings, best).likelihood() + edge_evidence;
    for (int first = 0; first < count; ++first) {
        weighted_sum part;
        for (int end = first + 1; end <= count; ++end) {
            part.add(readings[end - 1].value, readings[end - 1].noise);
            if (end - first >= min_hops && part.likelihood() > most) {
                most = part.likelihood();
                best = {first, end};
            }
        }
    }
    return best;
}

/*! A tone that drifts or beats with another also fits only in part, but it leaves power outside. */
bool is_silent(const readings_type& readings, span hops, double tone_power)
{
    double excess = 0;
    for (int hop = hops.first; hop < hops.end; ++hop)
        if (readings[hop].noise > 0)
            excess += (std::norm(readings[hop].value) - tone_power / 4) / readings[hop].noise - 2;
    return excess < 0;
}

/*! The least-squares fit of two tones at given frequencies. */
struct pair_fit {
    std::array<double, 2> frequencies;
    std::array<std::complex<double>, 2> values{};
    double likelihood = 0;

    pair_fit(const readings_type& readings, double first, double second)
        : frequencies{first, second}
    {
        const span all{0, static_cast<int>(readings.size())};
        if (std::abs(second - first) * all.length() < closest_pair * two_pi)
            return;
        const weighted_sum a = sum_over(readings, all, first), b = sum_over(readings, all, second);
        weighted_sum overlap;
        const std::complex<double> step = std::polar(1.0, second - first);
        std::complex<double> beat = 1;
        for (const tone_reading& reading : readings) {
            overlap.add(beat, reading.noise);
            beat *= step;
        }
        const double determinant = a.weight * a.weight - std::norm(overlap.sum);
        if (!(determinant > 1e-3 * a.weight * a.weight))
            return;
        values = {(a.weight * a.sum - overlap.sum * b.sum) / determinant,
                  (a.weight * b.sum - std::conj(overlap.sum) * a.sum) / determinant};
        likelihood = (std::conj(a.sum) * values[0] + std::conj(b.sum) * values[1]).real();
    }
};

/*! Climbs by moving either tone, both together, or both apart, in ever smaller steps. */
pair_fit refined(const readings_type& readings, pair_fit best)
{
    constexpr int halvings = 8, most_moves = 6;
    constexpr int moves[][2] = {{1, 0}, {-1, 0},  {0, 1},  {0, -1},
                                {1, 1}, {-1, -1}, {1, -1}, {-1, 1}};
    double step = pi / 2 / static_cast<double>(readings.size());
    for (int round = 0; round < halvings; ++round, step /= 2)
        for (int count = 0; count < most_moves; ++count) {
            const pair_fit from = best;
            for (const auto& move : moves) {
                const pair_fit next(readings, from.frequencies[0] + move[0] * step,
                                    from.frequencies[1] + move[1] * step);
                best = next.likelihood > best.likelihood ? next : best;
            }
            if (best.likelihood == from.likelihood)
                break;
        }
    return best;
}

} // namespace

std::optional<std::array<tone_fit, 2>> search_pair(std::vector<tone_reading> readings,
                                                   double nominal)
{
    const span all{0, static_cast<int>(readings.size())};
    shift_down(readings, nominal);
    const double step = pi / all.length();
    const int reach = static_cast<int>(widest_pair / step);
    double strongest = 0, single = 0;
    for (int index = -reach; index <= reach; ++index) {
        const double likelihood = sum_over(readings, all, index * step).likelihood();
        if (likelihood > single) {
            single = likelihood;
            strongest = index * step;
        }
    }
    pair_fit best(readings, strongest, strongest);
    for (int index = -reach; index <= reach; ++index) {
        const pair_fit next(readings, strongest, strongest + index * step);
        best = next.likelihood > best.likelihood ? next : best;
    }
    best = refined(readings, best);

    double total = 0;
    for (const tone_reading& reading : readings)
        total += reading.noise > 0 ? std::norm(reading.value) / reading.noise : 0;
    shift_down(readings, strongest);
    const weighted_sum one = sum_over(readings, all, best_frequency(readings, all));
    const double misfit = total - best.likelihood;
    // The readings of a loop that follows a beat are themselves off by some percent.
    if (misfit > max_pair_misfit * all.length() + 1e-3 * total ||
        best.likelihood - one.likelihood() < 2 * misfit + edge_evidence)
        return {};
    const double noise = all.length() / one.weight;
    return {{tone_fit{best.values[0], nominal + best.frequencies[0], all.length(), noise},
             tone_fit{best.values[1], nominal + best.frequencies[1], all.length(), noise}}};
}

std::optional<tone_sighting> search_tone(std::vector<tone_reading> readings, double nominal)
{
    const int count = static_cast<int>(readings.size());
    shift_down(readings, nominal);
    span life = best_lifetime(readings);
    const weighted_sum rough = sum_over(readings, life);
    if (!(rough.weight > 0))
        return {};
    const double power = std::norm(rough.sum / rough.weight);
    if (!is_silent(readings, {0, life.first}, power))
        life.first = 0;
    if (!is_silent(readings, {life.end, count}, power))
        life.end = count;

    // The hop in which a tone starts has only a part of it.
    const bool has_onset = life.first > 0;
    const span whole{life.first + (has_onset && life.length() > min_hops ? 1 : 0), life.end};
    const double offset = best_frequency(readings, whole);
    const weighted_sum total = sum_over(readings, whole, offset);
    if (total.likelihood() < edge_evidence)
        return {};

    const int first = has_onset ? life.first + 1 - onset_hops : 0;
    const double frequency = nominal + offset;
    const tone_fit fit{total.sum / total.weight * std::polar(1.0, frequency * first), frequency,
                       whole.end - first, whole.length() / total.weight};
    // Five deviations by Cramer and Rao, and a twentieth of a bin for other lines' leakage.
    const double tolerance = (5 * std::sqrt(6 / total.likelihood()) + two_pi / 20) / whole.length();
    return tone_sighting{fit, first, has_onset, tolerance};
}

} // namespace gr::blindchan::interference
