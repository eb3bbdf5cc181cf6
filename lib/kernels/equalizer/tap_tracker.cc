// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/tap_tracker.h"

#include <algorithm>
#include <cfloat>
#include <numeric>
#include <utility>

namespace gr::blindchan {
namespace {

// In radians per block. Past the upper end a block no longer sees one channel.
constexpr float least_doppler = 1e-5F;
constexpr float most_doppler = 0.3F;
// A slope lasts for about three radians of Doppler phase, as in Clarke's model.
constexpr float slope_decay = 0.3F;
// A still channel is averaged over so many blocks, which costs under 0.01 dB.
constexpr float longest_memory = 512;
constexpr int longest_interval = 16;
// The Doppler's logarithm moves by this much for each standard deviation of lag.
constexpr float doppler_step = 0.06F;
// A path that has faded must be followed as it returns, so all delays in the span share this much
// of the power. Outside it, taps are slow: else a faded subcarrier could slip on its own.
constexpr float unseen_share = 0.02F;
constexpr float outside_share = 0.003F;

// How one block shows a tap, for the band in use and for the rest alike.
float tap_noise(const channel_state& channel, std::size_t antenna, int bins)
{
    return channel.noise[antenna] / static_cast<float>(bins) + FLT_MIN;
}

BLINDCHAN_DISPATCH void predict(tap_track& track, float blocks)
{
    const float decay = std::min(0.5F, slope_decay * track.doppler * blocks);
    const float kept = 1 - decay;
    const float drive = 2 * decay * track.doppler * track.doppler;
    const float walk = blocks / (longest_memory * longest_memory);
    const std::size_t count = track.taps.size();
    add_scaled(track.taps.data(), track.slopes.data(), blocks, count);
    scale(track.slopes.data(), track.slopes.data(), kept, count);
    float* tap = track.tap_variance.data();
    float* both = track.covariance.data();
    float* slope = track.slope_variance.data();
    const float* power = track.fading_power.data();
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
        const float driven = drive * power[i];
        tap[i] += blocks * (2 * both[i] + blocks * (slope[i] + driven / 3)) + walk;
        both[i] = kept * (both[i] + blocks * slope[i]) + blocks * driven / 2;
        slope[i] = kept * kept * slope[i] + driven;
    }
}

struct lag_sums {
    float agreement = 0; // of the innovation with the recent corrections
    float power = 0;     // of those
};

BLINDCHAN_DISPATCH lag_sums correct_taps(tap_track& track,
                                         std::size_t first,
                                         const complex_vector& innovation,
                                         float blocks)
{
    const float* error = as_floats(innovation.data());
    float* taps = as_floats(&track.taps[first]);
    float* slopes = as_floats(&track.slopes[first]);
    float* recent = as_floats(&track.corrections[first]);
    float* tap = &track.tap_variance[first];
    float* both = &track.covariance[first];
    float* slope = &track.slope_variance[first];
    const std::size_t count = innovation.size();
    const float noise = 1 / blocks;
    float agreement = 0;
    float power = 0;
#pragma omp simd reduction(+ : agreement, power)
    for (std::size_t i = 0; i < count; ++i) {
        // The symbols' own spread in power adds noise in proportion, and keeps the gain below 0.8.
        const float precision = 1 / (1.25F * tap[i] + noise);
        const float gain = tap[i] * precision;
        const float slope_gain = both[i] * precision;
        const std::size_t re = 2 * i;
        const std::size_t im = re + 1;
        agreement += error[re] * recent[re] + error[im] * recent[im];
        power += recent[re] * recent[re] + recent[im] * recent[im];
        taps[re] += gain * error[re];
        taps[im] += gain * error[im];
        slopes[re] += slope_gain * error[re];
        slopes[im] += slope_gain * error[im];
        recent[re] += gain * (error[re] - recent[re]);
        recent[im] += gain * (error[im] - recent[im]);
        slope[i] -= slope_gain * both[i];
        both[i] *= 1 - gain;
        tap[i] *= 1 - gain;
    }
    return {agreement, power};
}

void set_doppler(tap_track& track, float doppler)
{
    doppler = std::clamp(doppler, least_doppler, most_doppler);
    // Faster fading than was thought means slopes that were not reckoned with.
    const float added = doppler * doppler - track.doppler * track.doppler;
    if (added > 0.5F * track.doppler * track.doppler)
        for (std::size_t i = 0; i < track.slope_variance.size(); ++i)
            track.slope_variance[i] += added * track.fading_power[i];
    track.doppler = doppler;
}

} // namespace

void tap_track::reverse()
{
    scale(slopes.data(), slopes.data(), -1, slopes.size());
    std::fill(corrections.begin(), corrections.end(), 0);
    std::fill(covariance.begin(), covariance.end(), 0);
}

tap_tracker::tap_tracker(const block_format& format)
    : d_bins(format.block_len()),
      d_dft(d_bins),
      d_model(format),
      d_error(d_bins),
      d_innovation(d_bins)
{
}

tap_track tap_tracker::begin(const channel_state& channel, start fitted)
{
    const std::size_t size = channel.response.size();
    const complex_vector still(size);
    const std::vector<float> none(size);
    tap_track track{still, still, still, none, none, none, none};
    const int first = strongest_span(d_model.profile(channel.response), d_model.span());
    for (std::size_t row = 0; row < size; row += d_bins) {
        d_dft.inverse(&track.taps[row], &channel.response[row]);
        for (int delay = 0; delay < d_bins; ++delay)
            track.tap_variance[row + (first + delay) % d_bins] =
                (delay < d_model.span() ? 1 : fitted.residual_trust) / fitted.blocks;
    }
    scale(track.taps.data(), track.taps.data(), 1.0F / d_bins, size);
    review(track, channel, 1);
    set_doppler(track, fitted.doppler);
    track.interval = next_interval(track, channel);
    return track;
}

void tap_tracker::review(tap_track& track, const channel_state& channel, float share)
{
    for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
        const gr_complex* response = &channel.response[antenna * d_bins];
        const std::vector<float> profile = d_model.profile({response, response + d_bins});
        const int span = d_model.span();
        const int first = strongest_span(profile, span);
        const float unseen =
            unseen_share * std::accumulate(profile.begin(), profile.end(), 0.0F) / span;
        const float precision = 1 / tap_noise(channel, antenna, d_bins);
        float* powers = &track.fading_power[antenna * d_bins];
        for (int step = 0, delay = first; step < d_bins;
             ++step, delay = delay + 1 < d_bins ? delay + 1 : 0) {
            const float power =
                step < span ? profile[delay] + unseen : outside_share * profile[delay];
            powers[delay] += share * (std::min(power * precision, 1e12F) - powers[delay]);
        }
    }
}

// Returns how far the filter lags, in standard deviations: corrections that keep their direction
// were too small, and those that alternate were too large.
float tap_tracker::correct(tap_track& track, const channel_state& channel, const bin_sums& sums)
{
    const float per_tap = 1 / (sums.blocks * static_cast<float>(d_bins));
    lag_sums lag;
    for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
        const std::size_t row = antenna * d_bins;
        for (int bin = 0; bin < d_bins; ++bin)
            d_error[bin] =
                per_tap * (sums.cross[row + bin] - channel.response[row + bin] * sums.sent[bin]);
        d_dft.inverse(d_innovation.data(), d_error.data());
        const lag_sums own = correct_taps(track, row, d_innovation, sums.blocks);
        const float precision = sums.blocks / tap_noise(channel, antenna, d_bins);
        lag.agreement += own.agreement * precision;
        lag.power += own.power * precision;
    }
    return lag.power > 0 ? lag.agreement / std::sqrt(lag.power / 2) : 0;
}

// Blocks count together while their gain stays under a quarter, and while a response that stands
// still for that long errs by under 2% of the noise. A long block shows its taps so well that the
// gain is high even on a still channel, and there the second limit is enough.
int tap_tracker::next_interval(const tap_track& track, const channel_state& channel) const
{
    const float gain = *std::max_element(track.tap_variance.begin(), track.tap_variance.end());
    const float noise = std::accumulate(channel.noise.begin(), channel.noise.end(), 0.0F);
    const float motion = energy(track.slopes.data(), track.slopes.size()) + FLT_MIN;
    const float power = energy(track.taps.data(), track.taps.size());
    const float drift = track.doppler * longest_interval;
    const bool is_still = d_bins >= 1024 && drift * drift * power < 0.1F * noise;
    const float blocks =
        std::min((is_still ? 1 : 0.25F) / gain, std::sqrt(12 * 0.02F * noise / motion));
    return blocks < longest_interval ? std::max(1, static_cast<int>(blocks)) : longest_interval;
}

void tap_tracker::update(tap_track& track, channel_state& channel, const bin_sums& sums)
{
    if (sums.blocks > 0) {
        const float lag = correct(track, channel, sums);
        if (std::isfinite(lag))
            set_doppler(track,
                        track.doppler * std::exp(doppler_step * std::clamp(lag, -4.0F, 30.0F)));
    }
    const int last_interval = std::exchange(track.interval, next_interval(track, channel));
    predict(track, static_cast<float>(last_interval + track.interval) / 2);
    for (std::size_t row = 0; row < track.taps.size(); row += d_bins)
        d_dft.forward(&channel.response[row], &track.taps[row]);
}

void tap_tracker::transform(tap_track& track, channel_state& channel, float gain, double delay)
{
    delay_ramp(d_innovation.data(), d_bins, delay);
    scale(d_innovation.data(), d_innovation.data(), gain / static_cast<float>(d_bins), d_bins);
    const int shift = wrapped(static_cast<int>(std::lround(-delay)), d_bins);
    for (std::size_t row = 0; row < track.taps.size(); row += d_bins) {
        for (complex_vector* values : {&track.taps, &track.slopes, &track.corrections}) {
            d_dft.forward(d_error.data(), &(*values)[row]);
            multiply(d_error.data(), d_error.data(), d_innovation.data(), d_bins);
            d_dft.inverse(&(*values)[row], d_error.data());
        }
        for (std::vector<float>* powers :
             {&track.tap_variance, &track.covariance, &track.slope_variance, &track.fading_power})
            std::rotate(powers->data() + row, powers->data() + row + shift,
                        powers->data() + row + d_bins);
        d_dft.forward(&channel.response[row], &track.taps[row]);
    }
    for (float& noise : channel.noise)
        noise *= gain * gain;
}

} // namespace gr::blindchan
