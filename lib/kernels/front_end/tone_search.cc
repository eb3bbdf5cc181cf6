// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tone_search.h"

namespace gr::blindchan::interference {
namespace {

// The log-likelihood ratio by which a part of the readings must beat them all, for the tone to
// count as starting or ending there. There are some hundred parts to choose from.
constexpr double edge_evidence = 8;
// The same for there to be a tone at all, at a frequency where a spectrum has shown one.
constexpr double tone_evidence = 10;
// Fewer readings give no frequency.
constexpr int min_hops = 3;
// In radians per hop. Tones that are further apart show as two lines in any survey.
constexpr double widest_pair = 1.6;
// In bins. Closer tones get large amplitudes that cancel.
constexpr double closest_pair = 0.2;
// Of the readings' variance, which is that of a flat spectrum: an echo can raise it twofold.
constexpr double max_misfit = 3;
// A second tone 10 dB down, which one wide loop can still follow.
constexpr double single_share = 0.9;

// A search for a frequency starts with steps of a quarter of a bin, and halves them so often.
constexpr int halvings = 8;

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

/*! A few very quiet hops must not alone decide a fit that has to hold over all of them. */
void even_out(readings_type& readings)
{
    constexpr double widest_ratio = 8;
    double mean = 0;
    for (const tone_reading& reading : readings)
        mean += reading.noise / static_cast<double>(readings.size());
    for (tone_reading& reading : readings)
        reading.noise = reading.noise > 0 ? std::max(reading.noise, mean / widest_ratio) : 0;
}

/*! By bisection, within half a bin of zero. */
double best_frequency(const readings_type& readings, span hops)
{
    double frequency = 0;
    double step = pi / 2 / hops.length();
    for (int round = 0; round < halvings; ++round, step /= 2) {
        const bool is_higher = sum_over(readings, hops, frequency + step).likelihood() >
                               sum_over(readings, hops, frequency - step).likelihood();
        frequency += is_higher ? step : -step;
    }
    return frequency;
}

span best_lifetime(const readings_type& readings, int latest_start)
{
    const int count = static_cast<int>(readings.size());
    span best{0, count};
    double most = sum_over(readings, best).likelihood() + edge_evidence;
    for (int first = 0; first <= latest_start; ++first) {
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

/*! The sum of the readings' squares, in variances. A fit's likelihood is what it takes off that. */
double total_of(const readings_type& readings, span hops)
{
    double total = 0;
    for (int hop = hops.first; hop < hops.end; ++hop)
        total += readings[hop].noise > 0 ? std::norm(readings[hop].value) / readings[hop].noise : 0;
    return total;
}

/*! The least-squares fit of one tone at a given frequency and drift, both in the span's middle. */
struct drifting_fit {
    std::array<double, 2> rates; // the frequency, and how much it changes over the whole span
    weighted_sum total;
    double likelihood;

    drifting_fit(const readings_type& readings, span hops, double frequency, double change)
        : rates{frequency, change}
    {
        const double drift = change / hops.length();
        const double time = -(hops.length() - 1) / 2.0;
        std::complex<double> back = std::polar(1.0, -(frequency + drift * time / 2) * time);
        std::complex<double> step = std::polar(1.0, -frequency - drift * (time + 0.5));
        const std::complex<double> bend = std::polar(1.0, -drift);
        for (int hop = hops.first; hop < hops.end; ++hop, back *= step, step *= bend)
            total.add(readings[hop].value * back, readings[hop].noise);
        likelihood = total.likelihood();
    }

    /*! As seen from the reading `first`. The readings were shifted down by `nominal`. */
    tone_fit from(int first, span hops, double nominal) const
    {
        const double drift = rates[1] / hops.length();
        const double time = first - (hops.first + hops.end - 1) / 2.0;
        const double phase = nominal * first + (rates[0] + drift * time / 2) * time;
        return {total.sum / total.weight * std::polar(1.0, phase),
                nominal + rates[0] + drift * time, hops.end - first, hops.length() / total.weight,
                drift};
    }
};

/*! The least-squares fit of two tones at given frequencies. */
struct pair_fit {
    std::array<double, 2> rates; // the frequencies
    std::array<std::complex<double>, 2> values{};
    double likelihood = 0;

    pair_fit(const readings_type& readings, span all, double first, double second)
        : rates{first, second}
    {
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

/*! Climbs by moving either rate, both together, or both apart, in ever smaller steps. */
template <typename Fit>
Fit refined(const readings_type& readings, span hops, Fit best)
{
    constexpr int most_moves = 6;
    constexpr int moves[][2] = {{1, 0}, {-1, 0},  {0, 1},  {0, -1},
                                {1, 1}, {-1, -1}, {1, -1}, {-1, 1}};
    double step = pi / 2 / hops.length();
    for (int round = 0; round < halvings; ++round, step /= 2)
        for (int count = 0; count < most_moves; ++count) {
            const Fit from = best;
            for (const auto& move : moves) {
                const Fit next(readings, hops, from.rates[0] + move[0] * step,
                               from.rates[1] + move[1] * step);
                best = next.likelihood > best.likelihood ? next : best;
            }
            if (best.likelihood == from.likelihood)
                break;
        }
    return best;
}

/*! A steady tone if that fits as well as any. `widest` is how far from zero a drifting one may lie.
 */
drifting_fit best_single(const readings_type& readings, span hops, double widest)
{
    const drifting_fit steady(readings, hops, best_frequency(readings, hops), 0);
    if (total_of(readings, hops) - steady.likelihood < max_misfit * hops.length())
        return steady;
    constexpr int changes = 8; // of two bins, to each side
    const double half_bin = pi / hops.length();
    const int reach = static_cast<int>(widest / half_bin);
    drifting_fit best = steady;
    for (int change = -changes; change <= changes; ++change)
        for (int index = -reach; index <= reach; ++index) {
            const drifting_fit next(readings, hops, index * half_bin, 4 * change * half_bin);
            best = next.likelihood > best.likelihood ? next : best;
        }
    return refined(readings, hops, best);
}

} // namespace

std::optional<tone_fit> search_single(std::vector<tone_reading> readings, double nominal)
{
    const span all{0, static_cast<int>(readings.size())};
    shift_down(readings, nominal);
    even_out(readings);
    const drifting_fit best = best_single(readings, all, widest_pair / 2);
    if (!(best.likelihood > single_share * total_of(readings, all)))
        return {};
    return best.from(0, all, nominal);
}

std::optional<std::array<tone_fit, 2>> search_pair(std::vector<tone_reading> readings,
                                                   double nominal)
{
    const span all{0, static_cast<int>(readings.size())};
    shift_down(readings, nominal);
    even_out(readings);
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
    pair_fit best(readings, all, strongest, strongest);
    for (int index = -reach; index <= reach; ++index) {
        const pair_fit next(readings, all, strongest, strongest + index * step);
        best = next.likelihood > best.likelihood ? next : best;
    }
    best = refined(readings, all, best);

    const double total = total_of(readings, all);
    const double misfit = total - best.likelihood;
    // The readings of a loop that follows a beat are themselves off by some percent.
    if (misfit > max_misfit * all.length() + 1e-3 * total)
        return {};
    shift_down(readings, strongest);
    const drifting_fit one = best_single(readings, all, 4 * pi / all.length());
    if (best.likelihood - one.likelihood < 2 * misfit + edge_evidence)
        return {};
    const double noise = all.length() / one.total.weight;
    return {{tone_fit{best.values[0], nominal + best.rates[0], all.length(), noise},
             tone_fit{best.values[1], nominal + best.rates[1], all.length(), noise}}};
}

std::optional<tone_sighting>
search_tone(std::vector<tone_reading> readings, double nominal, int latest_start)
{
    const int count = static_cast<int>(readings.size());
    if (count < min_hops)
        return {};
    shift_down(readings, nominal);
    span life = best_lifetime(readings, latest_start);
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
    even_out(readings);
    const drifting_fit steady(readings, whole, best_frequency(readings, whole), 0);
    const drifting_fit moving = best_single(readings, whole, 8 * pi / whole.length());
    // Phase noise, or a second tone, is no drift that would go on.
    const double total = total_of(readings, whole);
    const drifting_fit& best =
        4 * (total - moving.likelihood) < total - steady.likelihood ? moving : steady;
    if (best.likelihood < tone_evidence)
        return {};

    const int first = has_onset ? life.first + 1 - onset_hops : 0;
    // Five deviations by Cramer and Rao, where other lines' leakage counts as noise.
    const double misfit = std::max(1.0, (total - best.likelihood) / whole.length());
    const double last_step = pi / (1 << halvings);
    const double tolerance =
        (5 * std::sqrt(6 * misfit / best.likelihood) + 2 * last_step) / whole.length();
    return tone_sighting{best.from(first, whole, nominal), first, has_onset, best.likelihood,
                         tolerance};
}

} // namespace gr::blindchan::interference
