// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/tracker.h"

#include "kernels/core/mth_power.h"

#include <algorithm>
#include <utility>

namespace gr::blindchan {
namespace {

// In blocks: how often the lock, the paths' powers, and the channel's level and delay are seen to.
constexpr int check_interval = 8;
constexpr int profile_interval = 32;
constexpr int review_interval = 128;
constexpr int unlocked_interval = 16; // between updates of the taps
// The natural frequency of the SCO loop, in radians per block. It settles as fast as a clock is
// steered, and its one unknown adds no noise that could be measured.
constexpr double delay_loop_frequency = 0.02;
// The noise is reported after so many blocks, or when the paths have moved by a tenth of a radian.
constexpr float report_blocks = 128;
constexpr float report_radians = 0.1F;
// The misfit rate has a memory of 16 blocks, so a dozen in a row stay below this, and so do the
// sync words and headers of short packets.
constexpr float most_misfit_rate = 0.55F;

} // namespace

tracker::tracker(const block_format& format, int rx, const equalizer_settings& settings)
    : d_settings(settings),
      d_follows_channel(settings.track && settings.refine && !settings.known),
      // On single carrier a small delay is no ramp, since the band's edges overlap.
      d_follows_delay(d_follows_channel && format.is_ofdm()),
      d_transform(format, rx),
      d_model(format),
      d_taps(format),
      d_format(format),
      d_spectrum(rx * format.block_len()),
      d_ramp(format.block_len()),
      d_ramp_step(format.block_len())
{
}

void tracker::start(track state)
{
    if (&state.format.as_settings() != &d_format.as_settings())
        d_streams.clear();
    d_format = state.format;
    while (d_streams.size() < state.streams.size())
        d_streams.emplace_back(d_format, d_settings);
    d_track = std::move(state);
    d_noise_age = 1;
    set_channel();
    set_ramps();
    judge_lock();
}

void tracker::judge_lock()
{
    d_is_trusted =
        state().vouched_blocks > 0 ||
        (state().is_trusted && judge(d_format, state().evidence()) == lock_verdict::locked);
}

bool tracker::is_locked() const
{
    return is_trusted() && state().misfit_rate < most_misfit_rate;
}

void tracker::vouch(int blocks)
{
    now().vouched_blocks = blocks;
    now().is_trusted = d_is_trusted = true;
}

void tracker::set_channel()
{
    channel_list others;
    for (std::size_t index = 0; index < d_streams.size(); ++index) {
        others.clear();
        for (const stream_track& other : state().streams)
            if (&other != &state().streams[index])
                others.push_back(&other.channel);
        d_streams[index].set_channel(state().streams[index].channel, others);
    }
    if (d_noise_age >= 1)
        report_noise();
}

void tracker::report_noise()
{
    std::vector<std::vector<float>> variances;
    for (const stream_equalizer& stream : d_streams)
        variances.push_back(stream.variances());
    d_noise = std::make_shared<decltype(variances)>(std::move(variances));
    d_noise_age = 0;
}

void tracker::set_ramps()
{
    if (!d_follows_delay)
        return;
    delay_ramp(d_ramp.data(), d_format.block_len(), -now().delay);
    delay_ramp(d_ramp_step.data(), d_format.block_len(), -now().delay_rate);
}

void tracker::reverse()
{
    now().delay_rate = -now().delay_rate;
    for (stream_track& stream : now().streams) {
        stream.loop.reverse();
        stream.taps.reverse();
    }
    set_ramps();
    advance();
}

block_fit
tracker::examine(const antenna_samples& samples, std::size_t block, const gr_complex* known)
{
    d_transform(d_spectrum.data(), samples, block, state().streams[0].channel.window,
                d_follows_delay ? d_ramp.data() : nullptr);
    d_fit = block_fit::good;
    // Seeking a gain is costly, so without a lock only some blocks get it.
    const bool may_jump = is_locked() || (d_is_trusted && state().blocks % 2 == 0);
    for (std::size_t index = 0; index < d_streams.size(); ++index)
        d_fit = std::max(d_fit, d_streams[index].examine(state().streams[index], d_spectrum.data(),
                                                         known, may_jump));
    return d_fit;
}

// A delay is a ramp in phase, which the M-th power shows as a tone across the subcarriers.
void tracker::find_delay(const antenna_samples& samples, std::size_t block)
{
    // So finely sampled, the peak is a parabola.
    constexpr int oversampling = 4;
    examine(samples, block);
    const float error_before = error();
    const double delay_before = state().delay;
    const block_detector& detector = d_streams[0].detector();
    const int power = d_format.constellation().symmetry();
    const int bins = d_format.block_len();
    complex_vector values = detector.values();
    raise_angles(values.data(), values.size(), power);
    complex_vector ramp(oversampling * bins);
    for (const int bin : d_format.active_bins())
        ramp[2 * bin < bins ? bin : bin + ramp.size() - bins] =
            values[bin] / (1 + 8 * detector.weights().variance()[bin]);
    complex_vector tones(ramp.size());
    dft(oversampling * bins).inverse(tones.data(), ramp.data());
    const auto peak = std::max_element(tones.begin(), tones.end(), [](gr_complex a, gr_complex b) {
        return std::norm(a) < std::norm(b);
    });
    const auto size = static_cast<int>(tones.size());
    const auto height = [&](int step) {
        return std::abs(tones[wrapped(static_cast<int>(peak - tones.begin()) + step, size)]);
    };
    const float between =
        (height(1) - height(-1)) / (4 * height(0) - 2 * height(1) - 2 * height(-1));
    if (std::isfinite(between))
        now().delay += std::remainder(static_cast<double>(peak - tones.begin()) + between, size) /
                       (oversampling * power);
    set_ramps();
    // A null symbol or an impulse has a peak anywhere.
    if (examine(samples, block) == block_fit::misfit || error() > error_before) {
        now().delay = delay_before;
        set_ramps();
    }
}

float tracker::error() const
{
    float sum = 0;
    for (const stream_equalizer& stream : d_streams)
        sum += stream.error();
    return sum / static_cast<float>(d_streams.size());
}

void tracker::accept(gr_complex* symbols,
                     std::size_t stride,
                     const antenna_samples& samples,
                     std::size_t block)
{
    track& state = now();
    const bool is_usable = d_fit != block_fit::misfit;
    state.misfit_rate += ((is_usable ? 0.0F : 1.0F) - state.misfit_rate) / 16;
    for (std::size_t index = 0; index < d_streams.size(); ++index) {
        if (is_usable)
            d_streams[index].follow(state.streams[index]);
        d_streams[index].write(symbols + index * stride, state.streams[index], is_usable);
    }
    if (is_usable && d_follows_channel && !d_is_resting) {
        learn();
        if (state.blocks % 4 == 0)
            state.leakage.add(samples, block);
    }
    if (is_usable && state.blocks % check_interval == 0) {
        for (std::size_t index = 0; index < d_streams.size(); ++index)
            d_streams[index].check(state.streams[index]);
        judge_lock();
    }
    advance();
}

void tracker::learn()
{
    std::vector<stream_track>& streams = now().streams;
    if (streams.size() == 1)
        return d_streams[0].detector().learn(streams[0].loop.gain(), streams[0].fresh);

    // Each transmitter is seen with the others' expected signals taken out.
    const std::size_t bins = d_ramp.size();
    complex_vector residual = d_spectrum;
    std::vector<complex_vector> arrivals(streams.size(), complex_vector(residual.size()));
    for (std::size_t index = 0; index < streams.size(); ++index) {
        stream_track& stream = streams[index];
        complex_vector& arrival = arrivals[index];
        const complex_vector& sent =
            d_streams[index].detector().expect(stream.loop.gain(), stream.fresh);
        for (std::size_t start = 0; start < arrival.size(); start += bins)
            multiply(&arrival[start], &stream.channel.response[start], sent.data(), bins);
        scale(arrival.data(), arrival.data(), stream.loop.gain(), arrival.size());
        add_scaled(residual.data(), arrival.data(), -1, arrival.size());
    }
    for (std::size_t index = 0; index < streams.size(); ++index) {
        add_scaled(arrivals[index].data(), residual.data(), 1, residual.size());
        d_streams[index].detector().observe(arrivals[index].data(), streams[index].loop.gain(),
                                            streams[index].fresh);
    }
}

void tracker::advance()
{
    track& state = now();
    ++state.blocks;
    if (state.vouched_blocks > 0 && --state.vouched_blocks == 0)
        judge_lock();
    for (stream_track& stream : state.streams)
        stream.loop.advance();
    d_noise_age += 1 / report_blocks;
    if (!d_follows_channel || d_is_resting) {
        if (d_noise_age >= 1)
            report_noise();
        return;
    }
    d_noise_age += state.streams[0].taps.doppler / report_radians;
    state.delay += state.delay_rate;
    // With no lock, the taps would chase wrong decisions, at a high cost.
    const bool is_due = (d_is_trusted || state.since_update + 1 >= unlocked_interval) &&
                        std::any_of(state.streams.begin(), state.streams.end(),
                                    [&state](const stream_track& stream) {
                                        return state.since_update + 1 >= stream.taps.interval;
                                    });
    ++state.since_update;
    if (is_due)
        update();
    else if (d_follows_delay)
        multiply(d_ramp.data(), d_ramp.data(), d_ramp_step.data(), d_ramp.size());
}

void tracker::update()
{
    track& state = now();
    const int elapsed = std::exchange(state.since_update, 0);
    const auto has_passed = [&](int interval) {
        return static_cast<int>(state.blocks % interval) < elapsed;
    };
    double late = 0;
    for (std::size_t index = 0; index < d_streams.size(); ++index) {
        stream_track& stream = state.streams[index];
        channel_state& channel = stream.channel;
        bin_sums& fresh = stream.fresh;
        if (fresh.blocks > 0) {
            const block_detector& detector = d_streams[index].detector();
            detector.complete(fresh);
            if (d_follows_delay)
                late += fresh.blocks * d_model.delay_of(fresh, channel).delay /
                        static_cast<double>(d_streams.size());
            // The noise has a memory of 50 blocks, and each subcarrier's share of it 100.
            const std::vector<float> noise = detector.noise_left(fresh, channel.response);
            for (std::size_t antenna = 0; antenna < noise.size(); ++antenna)
                channel.noise[antenna] +=
                    fresh.blocks / 50 * (noise[antenna] - channel.noise[antenna]);
            detector.learn_colour(channel, fresh, fresh.blocks / 100);
            channel.error = stream.error;
        }
        stream.taps.interval = elapsed;
        d_taps.update(stream.taps, channel, fresh);
        if (has_passed(profile_interval))
            d_taps.review(stream.taps, channel, 0.35F);
        fresh.clear();
    }
    state.delay += 1.4 * delay_loop_frequency * late;
    state.delay_rate += delay_loop_frequency * delay_loop_frequency * late;
    if (has_passed(review_interval))
        review();
    set_channel();
    set_ramps();
}

// Moves the gain and delay into the channel, and checks what decisions cannot: the whole delay.
void tracker::review()
{
    track& state = now();
    channel_state all; // the guard sees every transmitter at once
    for (stream_track& stream : state.streams) {
        const float level = std::abs(stream.loop.gain());
        d_taps.transform(stream.taps, stream.channel, level, state.delay);
        stream.loop.jump(1 / level);
        all.response.insert(all.response.end(), stream.channel.response.begin(),
                            stream.channel.response.end());
    }
    state.delay = 0;
    all.noise = state.streams[0].channel.noise;
    all.window = state.streams[0].channel.window;

    // A few lost samples shift single carrier symbols, which still decide well.
    const int missing = d_model.missing_delay(all, state.leakage);
    const int shift =
        missing == std::exchange(state.suspected_delay, missing) && state.vouched_blocks == 0
            ? missing
            : 0;
    if (shift != 0)
        delay_response(all.response, d_format.block_len(), shift);
    const body_window window = d_model.best_window(all, state.leakage);
    for (stream_track& stream : state.streams) {
        if (shift != 0)
            d_taps.transform(stream.taps, stream.channel, 1, shift);
        stream.channel.window = window;
    }
    state.leakage.clear();
}

} // namespace gr::blindchan
