// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tuner.h"

#include "kernels/core/lanes.h"
#include "kernels/core/require.h"

#include <gnuradio/blocks/rotator.h>
#include <gnuradio/fft/window.h>
#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

// Kaiser's rules for 60 dB of attenuation and of passband ripple.
constexpr double kaiser_beta = 5.65;
constexpr double taps_times_transition = 3.63;
// Taking the nearest of this many phases in an output sample errs by under -60 dB on a full band.
constexpr double phases_per_output = 1024;
constexpr double most_taps = 1 << 22;
// The rotator counts in single precision, so it is set anew after this many samples.
constexpr std::int64_t rotator_span = 256;

int reach_for(const tuner::settings& chosen)
{
    require(chosen.decimation > 0 && std::isfinite(chosen.decimation), "the decimation is ",
            chosen.decimation, "; give rates above 0");
    const double taps = taps_times_transition / (chosen.stop_edge - chosen.pass_edge);
    require(chosen.pass_edge > 0 && taps > 0 && taps <= most_taps, "the channel filter from ",
            chosen.pass_edge, " to ", chosen.stop_edge,
            " cycles per sample is too narrow; decimate the recording first");
    return static_cast<int>(lane_width * std::ceil(taps / 2 / lane_width));
}

// VOLK 2.5's product of complex samples and real taps crashes on samples that are not aligned.
BLINDCHAN_DISPATCH void
filter(gr_complex* out, const gr_complex* samples, const float* paired_taps, std::size_t count)
{
    lanes even = {};
    lanes odd = {};
    for (std::size_t i = 0; i < count; i += 2 * lane_width) {
        even += LANES_AT(samples + i) * LANES_AT(paired_taps + 2 * i);
        odd += LANES_AT(samples + i + lane_width) * LANES_AT(paired_taps + 2 * (i + lane_width));
    }
    const lanes sum = even + odd;
    *out = {sum[0] + sum[2] + sum[4] + sum[6], sum[1] + sum[3] + sum[5] + sum[7]};
}

} // namespace

tuner::tuner(const settings& chosen)
    : d_settings(chosen),
      d_reach(reach_for(chosen)),
      d_phases(static_cast<int>(std::ceil(phases_per_output / std::max(chosen.decimation, 1.0)))),
      d_shifted(d_reach),
      d_first_shifted(-d_reach)
{
    require(2.0 * d_reach * d_phases <= 4 * most_taps,
            "the channel filter is too sharp; give a wider transition");
    set_center(chosen.center);
    const int middle = d_reach * d_phases;
    const std::vector<float> window = gr::fft::window::kaiser(2 * middle + 1, kaiser_beta);
    const double width = chosen.pass_edge + chosen.stop_edge;
    for (int phase = 0; phase <= d_phases; ++phase)
        for (int tap = 1; tap <= 2 * d_reach; ++tap) {
            const int place = tap * d_phases - phase;
            const double angle = pi * width * (place - middle) / d_phases;
            const double sinc = place == middle ? 1 : std::sin(angle) / angle;
            d_taps.insert(d_taps.end(), 2, static_cast<float>(window[place] * width * sinc));
        }
}

void tuner::set_center(double center)
{
    require(std::abs(center) <= 0.5, "the center is ", center,
            " cycles per sample; give one within half the sample rate");
    d_settings.center = center;
}

std::uint64_t tuner::output_at(std::uint64_t input_sample) const
{
    // The margin keeps a whole quotient from falling just short.
    return static_cast<std::uint64_t>(static_cast<double>(input_sample) / d_settings.decimation +
                                      1e-6);
}

void tuner::shift(const gr_complex* samples, std::size_t count)
{
    d_shifted.resize(d_shifted.size() + count);
    gr_complex* shifted = d_shifted.data() + d_shifted.size() - count;
    gr::blocks::rotator oscillator;
    oscillator.set_phase_incr(phasor(-two_pi * d_settings.center));
    for (std::size_t done = 0; done < count; done += rotator_span) {
        const auto span = static_cast<int>(std::min<std::size_t>(rotator_span, count - done));
        oscillator.set_phase(phasor(-two_pi * d_cycles));
        oscillator.rotateN(shifted + done, samples + done, span);
        d_cycles = std::remainder(d_cycles + span * d_settings.center, 1.0);
    }
    if (d_settings.invert_spectrum)
        volk_32fc_conjugate_32fc(shifted, shifted, count);
    d_taken += static_cast<std::int64_t>(count);
}

void tuner::resample(std::int64_t input_end, complex_vector& output)
{
    const std::ptrdiff_t taps = 2L * d_reach;
    const auto time_of = [this](std::uint64_t index) {
        return static_cast<double>(index) * d_settings.decimation;
    };
    for (; time_of(d_made) < static_cast<double>(input_end); ++d_made) {
        const double time = time_of(d_made);
        const auto whole = static_cast<std::int64_t>(time);
        const long phase = std::lrint((time - static_cast<double>(whole)) * d_phases);
        filter(&output.emplace_back(), &d_shifted[whole + 1 - d_reach - d_first_shifted],
               &d_taps[2 * phase * taps], taps);
    }
    const std::int64_t needed = static_cast<std::int64_t>(time_of(d_made)) - d_reach;
    const std::int64_t spent = std::min(needed, d_taken - d_reach) - d_first_shifted;
    // Dropping less than a filter's length at a time would move the same samples over and over.
    if (spent >= taps) {
        d_shifted.erase(d_shifted.begin(), d_shifted.begin() + spent);
        d_first_shifted += spent;
    }
}

void tuner::push(const gr_complex* samples, std::size_t count, complex_vector& output)
{
    constexpr std::size_t piece = 1 << 13; // stays in the cache between the two steps
    for (std::size_t done = 0; done < count; done += piece) {
        shift(samples + done, std::min(piece, count - done));
        resample(d_taken - d_reach, output);
    }
}

void tuner::flush(complex_vector& output)
{
    d_shifted.resize(d_shifted.size() + d_reach);
    resample(d_taken, output);
    d_shifted.resize(d_shifted.size() - d_reach);
}

} // namespace gr::blindchan
