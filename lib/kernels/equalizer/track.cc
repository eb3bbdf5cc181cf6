// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/track.h"

#include "kernels/core/delay_profile.h"
#include "kernels/decision/block_detector.h"

#include <cmath>
#include <numeric>

namespace gr::blindchan {

track::track(const block_format& format, learned_channel start)
    : channel(std::move(start)),
      fresh(static_cast<int>(channel.state.noise.size()), format.block_len()),
      leakage(format),
      error(channel.state.error)
{
}

track track_of(const block_format& format, const channel_estimate& estimate)
{
    learned_channel channel(estimate.rx, format.block_len());
    channel_state& state = channel.state;
    state.response = block_transform(format, estimate.rx).response_of(estimate);
    state.window = body_window::nominal(format);
    if (!format.is_cp())
        state.window.end = std::min(state.window.end, format.block_len() + estimate.order);
    state.noise.assign(estimate.rx, std::max(static_cast<float>(estimate.noise_variance *
                                                                state.window.folding(format)),
                                             1e-9F * state.power()));
    track start(format, std::move(channel));
    start.error = lock_share * blind_error(format);
    start.is_trusted = true;
    return start;
}

channel_estimate estimate_of(const block_format& format, const track& state)
{
    const channel_state& channel = state.channel.state;
    const int rx = static_cast<int>(channel.noise.size());
    const int bins = format.block_len();
    bin_sums sums(rx, bins);
    for (const int bin : format.active_bins()) {
        sums.sent[bin] = 1;
        for (int i = bin; i < rx * bins; i += bins) {
            sums.cross[i] = channel.response[i] * state.loop.gain();
            sums.received[i] = 100 * std::norm(sums.cross[i]); // weighs it as 100 blocks
        }
    }
    delay_response(sums.cross, bins, state.delay);
    channel_estimate estimate;
    estimate.rx = rx;
    estimate.order = std::min(format.guard_len(), bins - 1);
    short_channel fitted;
    channel_fit(bins, estimate.order + 1).improve(fitted, sums, channel.noise, 50);
    for (int antenna = 0; antenna < rx; ++antenna)
        std::copy_n(&fitted.taps[antenna * bins], estimate.order + 1,
                    std::back_inserter(estimate.taps));
    estimate.noise_variance = std::accumulate(channel.noise.begin(), channel.noise.end(), 0.0) /
                              rx * std::norm(state.loop.gain()) / channel.window.folding(format);
    estimate.quality = std::max(0.0F, 1 - state.error / blind_error(format));
    estimate.ambiguity = "rotation";
    estimate.method = "equalizer";
    return estimate;
}

double snr_db_of(const block_format& format, const channel_state& channel)
{
    double snr = 1e-12;
    for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
        float power = 0;
        for (const int bin : format.active_bins())
            power += std::norm(channel.response[antenna * format.block_len() + bin]);
        snr += power / channel.noise[antenna];
    }
    return 10 * std::log10(snr * channel.window.folding(format) /
                           static_cast<double>(channel.noise.size() * format.active_bins().size()));
}

gr_complex nearest_symmetry(const block_format& format, gr_complex direction)
{
    const double period = two_pi / format.symmetry();
    return phasor(
        std::isfinite(std::arg(direction)) ? period * std::round(std::arg(direction) / period) : 0);
}

gr_complex turn_between(const block_format& format, const track& later, const track& earlier)
{
    const complex_vector& response = later.channel.state.response;
    return nearest_symmetry(
        format,
        later.loop.gain() * std::conj(earlier.loop.gain()) *
            correlate(response.data(), earlier.channel.state.response.data(), response.size()));
}

} // namespace gr::blindchan
