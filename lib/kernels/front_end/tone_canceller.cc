// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tone_canceller.h"

#include "kernels/front_end/tone_search.h"

namespace gr::blindchan::interference {
namespace {

// Below this, the spectrum of any history stays finite in single precision.
constexpr double max_power = 1e24;
// What rounding leaves of a tone is not another one.
constexpr double rounding_share = 1e-7;
// In radians per hop: tracks that are this close are reviewed together.
constexpr double partner_distance = 1.0;

/*! The readings less a steady tone. */
std::vector<tone_reading> without(std::vector<tone_reading> readings, const tone_fit& tone)
{
    for (std::size_t hop = 0; hop < readings.size(); ++hop)
        readings[hop].value -= tone.value * std::polar(1.0, tone.frequency * hop);
    return readings;
}

} // namespace

tone_canceller::tone_canceller(int hop)
    : d_hop(hop), d_residual(static_cast<std::size_t>(history_hops) * hop), d_powers(history_hops)
{
}

void tone_canceller::reset()
{
    d_hops = 0;
    d_tracks.clear();
}

void tone_canceller::follow(const gr_complex* samples, std::int64_t held)
{
    const std::int64_t hop = d_hops++;
    std::copy_n(samples, d_hop, residual(hop));
    const double power = energy(samples, d_hop) / d_hop;
    d_powers[slot(hop)] = power < max_power ? power : 0;
    if (!d_tracks.empty()) {
        run_tracks(hop, held);
        review_tracks(held);
    }
    if (!(power < max_power))
        std::fill_n(residual(hop), d_hop, 0);
}

void tone_canceller::run_tracks(std::int64_t hop, std::int64_t held)
{
    gr_complex* samples = residual(hop);
    double& power = d_powers[slot(hop)];
    if (power > 0) {
        for (tone_track& track : d_tracks)
            if (track.awaits(hop))
                track.subtract_prediction(samples);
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
        const double distance = std::remainder(other.frequency() - first->frequency(), 1.0);
        return &other != &*first && !other.has_ended() &&
               std::abs(distance) * two_pi * d_hop < partner_distance;
    });
    if (second < first)
        std::swap(first, second);
    const bool has_partner = second != d_tracks.end();
    if (!has_partner && d_tracks.size() == max_tracks)
        return;
    const std::vector<tone_reading> readings = first->readings(has_partner ? &*second : nullptr);
    const auto pair = search_pair(readings, first->radians_per_hop());
    if (!pair)
        return;
    const auto& [a, b] = *pair;
    tone_track other = first->successor(b, without(readings, a), held);
    *first = first->successor(a, without(readings, b), held);
    if (has_partner)
        *second = std::move(other);
    else
        d_tracks.push_back(std::move(other));
}

void tone_canceller::measure(periodogram& spectrum) const
{
    std::vector<const gr_complex*> hops;
    for (std::int64_t hop = d_hops - spectrum.size() / d_hop; hop < d_hops; ++hop)
        hops.push_back(&d_residual[slot(hop) * d_hop]);
    spectrum.measure(hops);
}

bool tone_canceller::is_followed(const spectral_line& line, int hops) const
{
    return std::any_of(d_tracks.begin(), d_tracks.end(), [&](const tone_track& track) {
        const double bins = std::remainder(line.frequency - track.frequency(), 1.0) * hops * d_hop;
        return line.power < rounding_share * track.power() ||
               (!track.has_ended() && std::abs(bins) < (track.is_wide() ? 2.5 : 0.5));
    });
}

std::optional<tone_track> tone_canceller::start_track(double frequency, std::int64_t first)
{
    const double nominal = two_pi * frequency * d_hop;
    hop_oscillator oscillator(d_hop);
    oscillator.tune(nominal);
    std::vector<tone_reading> readings;
    for (std::int64_t hop = first; hop < d_hops; ++hop) {
        const std::complex<double> value = oscillator.read(residual(hop));
        const double power = d_powers[slot(hop)];
        readings.push_back({value, std::max(power - std::norm(value), 1e-4 * power) / d_hop});
    }
    const std::optional<tone_sighting> seen = search_tone(readings, nominal);
    // DC is the synchronizer's, which reports it and knows what of it is the signal's own.
    if (!seen || std::abs(seen->fit.frequency) < seen->frequency_tolerance)
        return {};
    return tone_track(d_hop, seen->fit, first + seen->first, seen->has_onset);
}

bool tone_canceller::add_tones(const std::vector<spectral_line>& lines, int hops, std::int64_t held)
{
    const std::int64_t first = std::min(d_hops - hops, held);
    const std::size_t known = d_tracks.size();
    for (const spectral_line& line : lines)
        if (d_tracks.size() < max_tracks && !is_followed(line, hops))
            if (std::optional<tone_track> track = start_track(line.frequency, first))
                d_tracks.push_back(std::move(*track));
    if (d_tracks.size() == known)
        return false;
    for (std::int64_t hop = first; hop < d_hops; ++hop)
        run_tracks(hop, held);
    review_tracks(held);
    return true;
}

void tone_canceller::clean(gr_complex* samples, std::int64_t hop)
{
    for (tone_track& track : d_tracks)
        track.clean(samples, hop);
    const auto is_over = [hop](const tone_track& track) { return track.ended_before(hop + 1); };
    d_tracks.erase(std::remove_if(d_tracks.begin(), d_tracks.end(), is_over), d_tracks.end());
}

} // namespace gr::blindchan::interference
