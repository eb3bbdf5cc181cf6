// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/track.h"

#include <algorithm>
#include <numeric>

namespace gr::blindchan {
namespace {

// A lock that holds ends a little later than one would begin, so that it does not flicker.
constexpr float holding_margin = 1.17F;

complex_vector taps_of(const track& state, const stream_track& stream, int order)
{
    const channel_state& channel = stream.channel;
    const int rx = static_cast<int>(channel.noise.size());
    const int bins = state.format.block_len();
    bin_sums sums(rx, bins);
    for (const int bin : state.format.active_bins()) {
        sums.sent[bin] = 1;
        for (int i = bin; i < rx * bins; i += bins) {
            sums.cross[i] = channel.response[i] * stream.loop.gain();
            sums.received[i] = 100 * std::norm(sums.cross[i]); // weighs it as 100 blocks
        }
    }
    delay_response(sums.cross, bins, state.delay);
    short_channel fitted;
    channel_fit(bins, order + 1).improve(fitted, sums, channel.noise, 50);
    return fitted.taps;
}

} // namespace

stream_track::stream_track(const block_format& format,
                           channel_state start,
                           tap_tracker::start fitted)
    : channel(std::move(start)),
      taps(tap_tracker(format).begin(channel, fitted)),
      fresh(static_cast<int>(channel.noise.size()), format.block_len()),
      error(channel.error)
{
}

track::track(block_format cells, std::vector<stream_track> transmitters)
    : format(std::move(cells)), streams(std::move(transmitters)), leakage(format)
{
}

float track::error() const
{
    float sum = 0;
    for (const stream_track& stream : streams)
        sum += stream.error;
    return sum / static_cast<float>(streams.size());
}

lock_evidence track::evidence() const
{
    const auto worst =
        std::max_element(streams.begin(), streams.end(),
                         [](const auto& a, const auto& b) { return a.error < b.error; });
    return {worst->error, worst->shape, worst->few_points_rate < 0.5F, holding_margin};
}

track track_of(const block_format& format, const channel_estimate& estimate)
{
    channel_state channel;
    channel.window = body_window::nominal(format);
    if (!format.is_cp())
        channel.window.end = std::min(channel.window.end, format.block_len() + estimate.order);
    const float power = energy(estimate.taps.data(), estimate.taps.size()) / estimate.rx;
    channel.noise.assign(estimate.rx, std::max(static_cast<float>(estimate.noise_variance) *
                                                   channel.window.folding(format),
                                               1e-9F * power));
    block_transform transform(format, estimate.rx);
    std::vector<stream_track> streams;
    for (int transmitter = 0; transmitter < estimate.tx; ++transmitter) {
        channel.response = transform.response_of(estimate, transmitter);
        streams.emplace_back(format, channel, tap_tracker::start{1});
        streams.back().error = lock_share * blind_error(format);
    }
    track start(format, std::move(streams));
    start.is_trusted = true;
    return start;
}

channel_estimate estimate_of(const track& state)
{
    const block_format& format = state.format;
    const stream_track& first = state.streams[0];
    const std::vector<float>& noise = first.channel.noise;
    channel_estimate estimate;
    estimate.rx = static_cast<int>(noise.size());
    estimate.tx = static_cast<int>(state.streams.size());
    estimate.order = std::min(format.guard_len(), format.block_len() - 1);
    const int count = estimate.order + 1;
    estimate.taps.resize(static_cast<std::size_t>(estimate.rx) * estimate.tx * count);
    for (int transmitter = 0; transmitter < estimate.tx; ++transmitter) {
        const complex_vector taps = taps_of(state, state.streams[transmitter], estimate.order);
        for (int antenna = 0; antenna < estimate.rx; ++antenna)
            std::copy_n(&taps[antenna * format.block_len()], count,
                        &estimate.taps[(antenna * estimate.tx + transmitter) * count]);
    }
    estimate.noise_variance = std::accumulate(noise.begin(), noise.end(), 0.0) / estimate.rx *
                              std::norm(first.loop.gain()) / first.channel.window.folding(format);
    estimate.quality = std::max(0.0F, 1 - state.error() / blind_error(format));
    estimate.ambiguity = estimate.tx == 1 ? "rotation" : "none";
    estimate.method = "equalizer";
    return estimate;
}

double snr_db_of(const track& state)
{
    const block_format& format = state.format;
    double snr = 1e-12;
    for (const stream_track& stream : state.streams) {
        const channel_state& channel = stream.channel;
        for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
            float power = 0;
            const gr_complex* response = &channel.response[antenna * format.block_len()];
            for (const int bin : format.active_bins())
                power += std::norm(response[bin]);
            snr += power / channel.noise[antenna] * channel.window.folding(format) /
                   static_cast<double>(channel.noise.size() * format.active_bins().size());
        }
    }
    return 10 * std::log10(snr);
}

gr_complex nearest_symmetry(const block_format& format, gr_complex direction)
{
    const double period = two_pi / format.symmetry();
    return phasor(
        std::isfinite(std::arg(direction)) ? period * std::round(std::arg(direction) / period) : 0);
}

gr_complex
rotation_between(const block_format& format, const stream_track& later, const stream_track& earlier)
{
    const complex_vector& response = later.channel.response;
    return nearest_symmetry(
        format, later.loop.gain() * std::conj(earlier.loop.gain()) *
                    correlate(response.data(), earlier.channel.response.data(), response.size()));
}

} // namespace gr::blindchan
