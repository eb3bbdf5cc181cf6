// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tone_canceller.h"

#include "kernels/front_end/tone_search.h"

namespace gr::blindchan::interference {
namespace {

// Below this, the spectrum of any history stays finite in single precision.
constexpr double max_power = 1e24;
// What rounding leaves of a tone is not another one.
constexpr double rounding_share = 1e-7;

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
    if (!d_tracks.empty())
        run_tracks(hop, held);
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
               (!track.has_ended() && std::abs(bins) < 0.5);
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
