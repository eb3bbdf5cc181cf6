// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tone_canceller.h"

#include "kernels/front_end/tone_search.h"

#include <utility>

namespace gr::blindchan::interference {
namespace {

// Below this, the spectrum of any history stays finite in single precision.
constexpr double max_power = 1e24;
// What rounding leaves of a tone is not another one.
constexpr double rounding_share = 1e-7;
// In radians per hop: tracks that are this close are reviewed together.
constexpr double partner_distance = 1.0;
// Half a bin of a survey: a line so near to zero is DC.
constexpr double dc_distance = 0.2;
// What a wide loop has failed to follow leaves false lines up to this far from it.
constexpr double residue_distance = 3.0;
// A tone that goes on and off leaves sidebands, which are strong up to this far from it.
constexpr double sideband_distance = two_pi;
// A line this much stronger than a track is a new tone, even at the track's own frequency.
constexpr double overshadowing = 4;

/*! The readings less a steady tone. */
std::vector<tone_reading> without(std::vector<tone_reading> readings, const tone_fit& tone)
{
    for (std::size_t hop = 0; hop < readings.size(); ++hop)
        readings[hop].value -= tone.value * std::polar(1.0, tone.frequency * hop);
    return readings;
}

} // namespace

tone_canceller::tone_canceller(int hop)
    : d_hop(hop),
      d_input(static_cast<std::size_t>(history_hops) * hop),
      d_residual(d_input),
      d_powers(history_hops)
{
}

void tone_canceller::reset()
{
    d_hops = 0;
    d_tracks.clear();
    d_noted.clear();
}

const gr_complex* tone_canceller::residual(std::int64_t hop) const
{
    return &(d_has_residual[slot(hop)] ? d_residual : d_input)[slot(hop) * d_hop];
}

/*! The residual, in a place where it may be changed. */
gr_complex* tone_canceller::own_residual(std::int64_t hop)
{
    gr_complex* samples = &d_residual[slot(hop) * d_hop];
    if (!d_has_residual[slot(hop)])
        std::copy_n(input(hop), d_hop, samples);
    d_has_residual[slot(hop)] = true;
    return samples;
}

void tone_canceller::follow(std::int64_t held)
{
    const std::int64_t hop = d_hops++;
    d_has_residual[slot(hop)] = false;
    const double power = energy(input(hop), d_hop) / d_hop;
    d_powers[slot(hop)] = power < max_power ? power : 0;
    if (!d_tracks.empty()) {
        run_tracks(hop, held);
        review_tracks(held);
    }
    if (!(power < max_power))
        std::fill_n(own_residual(hop), d_hop, 0);
}

void tone_canceller::run_tracks(std::int64_t hop, std::int64_t held)
{
    gr_complex* samples = own_residual(hop);
    double& power = d_powers[slot(hop)];
    if (power > 0) {
        for (tone_track& track : d_tracks) {
            if (!track.awaits(hop))
                continue;
            track.watch_for_gap(power);
            track.subtract_prediction(samples);
        }
        power = energy(samples, d_hop) / d_hop;
    }
    const int lag = static_cast<int>(std::max<std::int64_t>(hop - held, 0));
    for (tone_track& track : d_tracks)
        if (track.awaits(hop))
            track.update(samples, power, lag);
}

void tone_canceller::review_tracks(std::int64_t held)
{
    for (std::size_t index = 0; index < d_tracks.size(); ++index)
        if (d_tracks[index].is_due_for_review())
            review(index, held);
}

/*! Two tones that are closer than a bin beat, and need a wide loop. Apart, they need narrow ones.
 */
void tone_canceller::review(std::size_t index, std::int64_t held)
{
    auto first = d_tracks.begin() + static_cast<std::ptrdiff_t>(index);
    auto second = std::find_if(d_tracks.begin(), d_tracks.end(), [&](const tone_track& other) {
        return &other != &*first && !other.has_ended() &&
               distance_of(other, first->frequency()) < partner_distance;
    });
    if (second < first)
        std::swap(first, second);
    const bool has_partner = second != d_tracks.end();
    const std::vector<tone_reading> readings = first->readings(has_partner ? &*second : nullptr);
    if (readings.size() < fewest_reviewed || (!has_partner && d_tracks.size() == max_tracks))
        return;
    const bool is_second_stronger = has_partner && second->power() > first->power();
    const double nominal = (is_second_stronger ? second : first)->radians_per_hop();
    if (const auto pair = search_pair(readings, nominal)) {
        const auto& [a, b] = *pair;
        tone_track other = first->successor(b, without(readings, a), held);
        *first = first->successor(a, without(readings, b), held);
        if (has_partner)
            *second = std::move(other);
        else
            d_tracks.push_back(std::move(other));
    } else if (has_partner) {
        // Two loops on one tone would fight over it.
        if (const auto single = search_single(readings, nominal)) {
            *first = first->successor(*single, readings, held);
            d_tracks.erase(second);
        }
    }
}

void tone_canceller::measure(periodogram& spectrum) const
{
    std::vector<const gr_complex*> hops;
    for (std::int64_t hop = d_hops - spectrum.size() / d_hop; hop < d_hops; ++hop)
        hops.push_back(residual(hop));
    spectrum.measure(hops);
}

bool tone_canceller::is_residue_of(const tone_track& track,
                                   const spectral_line& line,
                                   std::int64_t first) const
{
    return track.was_wide_since(first) &&
           line.power < track.mean_power() * (track.has_ended() ? 0.5 : overshadowing) &&
           distance_of(track, line.frequency) < residue_distance;
}

bool tone_canceller::is_followed(const spectral_line& line, int hops) const
{
    return std::any_of(d_tracks.begin(), d_tracks.end(), [&](const tone_track& track) {
        const double distance = distance_of(track, line.frequency);
        const double strength = line.power / track.power();
        if (is_residue_of(track, line, d_hops - hops))
            return true;
        const double reach = (track.is_wide() ? 2.5 : 0.5) * two_pi / hops; // so many bins
        return strength < rounding_share ||
               (strength < overshadowing && distance < reach && !track.has_ended());
    });
}

std::vector<tone_reading> tone_canceller::read(double nominal, std::int64_t first) const
{
    hop_oscillator oscillator(d_hop);
    oscillator.tune(nominal);
    std::vector<tone_reading> readings;
    double last_noise = 0;
    for (std::int64_t hop = first; hop < d_hops; ++hop) {
        const std::complex<double> value = oscillator.read(residual(hop));
        const double power = d_powers[slot(hop)];
        const double noise = std::max(power - std::norm(value), 1e-4 * power) / d_hop;
        // As in a track: the hop in which a burst ends counts no more than the burst's others.
        readings.push_back({value, noise > 0 ? std::max(noise, last_noise) : 0});
        last_noise = noise;
    }
    return readings;
}

/*! A tone that comes with each burst is fitted in one of them: a fit over several has sidebands. */
std::optional<tone_track> tone_canceller::start_track(const spectral_line& line,
                                                      std::int64_t first,
                                                      std::int64_t latest_start) const
{
    const double nominal = two_pi * line.frequency * d_hop;
    const std::vector<tone_reading> readings = read(nominal, first);
    double beside = 0;
    for (const tone_reading& reading : readings)
        beside = std::max(beside, reading.noise * d_hop);
    const auto is_quiet = [&](std::int64_t hop) {
        return is_gap(d_powers[slot(hop)], line.power, beside);
    };
    std::optional<tone_sighting> best;
    std::int64_t start = 0;
    for (std::int64_t begin = first, end = first; begin <= latest_start && end < d_hops;
         begin = end) {
        while (end < d_hops && is_quiet(end))
            ++end;
        while (end < d_hops && !is_quiet(end))
            ++end;
        const std::optional<tone_sighting> seen =
            search_tone({readings.begin() + (begin - first), readings.begin() + (end - first)},
                        nominal, static_cast<int>(latest_start - begin));
        if (seen && (!best || seen->evidence > best->evidence)) {
            best = seen;
            start = begin + seen->first;
        }
    }
    // DC is the synchronizer's, which reports it and knows what of it is the signal's own.
    if (!best || std::abs(best->fit.frequency) < best->frequency_tolerance)
        return {};
    return tone_track(d_hop, best->fit, start, best->has_onset);
}

bool tone_canceller::add_tones(const std::vector<spectral_line>& lines, int hops, std::int64_t held)
{
    const std::int64_t first = with_lead(std::min(d_hops - hops, held));
    const std::size_t known = d_tracks.size();
    // These wait for the next spectrum, which shows whether they were tones of their own.
    const auto may_be_sideband = [&](const spectral_line& line) {
        return std::any_of(d_tracks.begin() + static_cast<std::ptrdiff_t>(known), d_tracks.end(),
                           [&](const tone_track& track) {
                               return track.has_onset() &&
                                      distance_of(track, line.frequency) < sideband_distance;
                           });
    };
    for (const spectral_line& line : lines)
        if (d_tracks.size() < max_tracks && !is_followed(line, hops) && !may_be_sideband(line))
            if (std::optional<tone_track> track = start_track(line, first, d_hops - 1))
                d_tracks.push_back(std::move(*track));
    if (d_tracks.size() == known)
        return false;
    catch_up(first, held);
    return true;
}

bool tone_canceller::add_noted_tones(const line_verdicts& judged,
                                     const band_set& stopped,
                                     std::int64_t held)
{
    std::vector<spectral_line> lasting = judged.own;
    std::copy_if(judged.foreign.begin(), judged.foreign.end(), std::back_inserter(lasting),
                 [this](const spectral_line& line) {
                     return std::abs(line.frequency) * two_pi * d_hop < dc_distance;
                 });
    bool has_added = false;
    for (const auto& [line, start] : std::exchange(d_noted, {})) {
        const auto is_followed_since = [&line = line, start = start,
                                        this](const tone_track& track) {
            const bool is_this = line.power < overshadowing * track.power() &&
                                 distance_of(track, line.frequency) < partner_distance;
            return track.was_on(start + onset_hops) &&
                   (is_this || is_residue_of(track, line, start));
        };
        const auto is_same = [&line = line, this](const spectral_line& other) {
            const double distance = std::remainder(other.frequency - line.frequency, 1.0);
            // A strong tone that came with one burst is weak in the longer spectrum.
            const bool was_brief = line.exceeds_pilots && line.power > overshadowing * other.power;
            return std::abs(distance) * two_pi * d_hop < partner_distance && !was_brief;
        };
        if (d_tracks.size() == max_tracks || stopped[band_of(line.frequency)] ||
            judged.own.size() > max_tracks ||
            std::any_of(lasting.begin(), lasting.end(), is_same) ||
            std::any_of(d_tracks.begin(), d_tracks.end(), is_followed_since))
            continue;
        if (std::optional<tone_track> track =
                start_track(line, with_lead(start), start + onset_hops)) {
            d_tracks.push_back(std::move(*track));
            catch_up(with_lead(start), held);
            has_added = true;
        }
    }
    return has_added;
}

/*! A few hops earlier, which show whether a tone began at `first`. */
std::int64_t tone_canceller::with_lead(std::int64_t first) const
{
    return std::max<std::int64_t>({first - onset_hops, d_hops - history_hops, 0});
}

/*! Takes new tracks through the hops that the others have read. */
void tone_canceller::catch_up(std::int64_t first, std::int64_t held)
{
    for (std::int64_t hop = first; hop < d_hops; ++hop)
        run_tracks(hop, held);
    review_tracks(held);
}

/*! In radians per hop. */
double tone_canceller::distance_of(const tone_track& track, double frequency) const
{
    return std::abs(std::remainder(track.frequency() - frequency, 1.0)) * two_pi * d_hop;
}

const gr_complex* tone_canceller::clean(std::int64_t hop)
{
    gr_complex* samples = input(hop);
    if (d_tracks.empty())
        return samples;
    own_residual(hop); // before the input changes
    for (tone_track& track : d_tracks)
        track.clean(samples, hop);
    const auto is_over = [hop](const tone_track& track) { return track.ended_before(hop + 1); };
    d_tracks.erase(std::remove_if(d_tracks.begin(), d_tracks.end(), is_over), d_tracks.end());
    return samples;
}

} // namespace gr::blindchan::interference
