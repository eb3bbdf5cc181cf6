// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/tuner.h"

#include "kernels/core/lanes.h"
#include "kernels/core/require.h"

#include <gnuradio/blocks/rotator.h>
#include <gnuradio/fft/window.h>

#include <algorithm>
#include <array>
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

BLINDCHAN_DISPATCH void
part(float* real, float* imag, const float* values, float imag_sign, std::ptrdiff_t count)
{
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        real[i] = values[2 * i];
        imag[i] = imag_sign * values[2 * i + 1];
    }
}

struct polyphase {
    const float* taps;
    std::ptrdiff_t length; // a multiple of the floats in a vector
    double phases;
    double decimation;
    std::int64_t origin; // the output at this input sample reads from the arrays' start
};

// A call to VOLK for each output would cost more than its products do.
BLINDCHAN_DISPATCH void filter(gr_complex* out,
                               const float* real,
                               const float* imag,
                               polyphase bank,
                               std::int64_t first,
                               std::int64_t end)
{
    constexpr std::ptrdiff_t floats = 2 * lane_width;
    for (std::int64_t index = first; index < end; ++index) {
        const double time = static_cast<double>(index) * bank.decimation;
        const auto whole = static_cast<std::int64_t>(time);
        const long phase = std::lrint((time - static_cast<double>(whole)) * bank.phases);
        const float* taps = bank.taps + phase * bank.length;
        const std::ptrdiff_t start = whole - bank.origin;
        lanes reals = {};
        lanes imags = {};
#pragma GCC unroll 3
        for (std::ptrdiff_t tap = 0; tap < bank.length; tap += floats) {
            reals += LANES_AT(real + start + tap) * LANES_AT(taps + tap);
            imags += LANES_AT(imag + start + tap) * LANES_AT(taps + tap);
        }
        lanes pairs = minus_plus < 0 ? reals + SWAPPED(reals) : imags + SWAPPED(imags);
        pairs += SHUFFLED(pairs, 2, 3, 0, 1, 6, 7, 4, 5);
        pairs += SHUFFLED(pairs, 4, 5, 6, 7, 0, 1, 2, 3);
        *out++ = {pairs[0], pairs[1]};
    }
}

} // namespace

tuner::tuner(const settings& chosen)
    : d_settings(chosen),
      d_reach(reach_for(chosen)),
      d_phases(static_cast<int>(std::ceil(phases_per_output / std::max(chosen.decimation, 1.0)))),
      d_real(d_reach),
      d_imag(d_reach),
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
            d_taps.push_back(static_cast<float>(window[place] * width * sinc));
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

// Cuts the shifted input, or extends it with zeros, to end at an input sample.
void tuner::end_at(std::int64_t input_sample)
{
    d_real.resize(input_sample - d_first_shifted);
    d_imag.resize(d_real.size());
}

void tuner::shift(const gr_complex* samples, std::size_t count)
{
    const std::size_t held = d_real.size();
    d_taken += static_cast<std::int64_t>(count);
    end_at(d_taken);
    gr::blocks::rotator oscillator;
    oscillator.set_phase_incr(phasor(-two_pi * d_settings.center));
    std::array<gr_complex, rotator_span> rotated;
    for (std::size_t done = 0; done < count; done += rotator_span) {
        const auto span = static_cast<int>(std::min<std::size_t>(rotator_span, count - done));
        const gr_complex* shifted = samples + done;
        if (d_settings.center != 0 || d_cycles != 0) {
            oscillator.set_phase(phasor(-two_pi * d_cycles));
            oscillator.rotateN(rotated.data(), shifted, span);
            shifted = rotated.data();
            d_cycles = std::remainder(d_cycles + span * d_settings.center, 1.0);
        }
        part(&d_real[held + done], &d_imag[held + done], as_floats(shifted),
             d_settings.invert_spectrum ? -1 : 1, span);
    }
}

void tuner::resample(std::int64_t input_end, complex_vector& output)
{
    const std::ptrdiff_t taps = 2L * d_reach;
    const auto time_of = [this](std::int64_t index) {
        return static_cast<double>(index) * d_settings.decimation;
    };
    const auto limit = static_cast<double>(input_end);
    std::int64_t end =
        std::max(d_made, static_cast<std::int64_t>(limit / d_settings.decimation) - 1);
    while (time_of(end) < limit)
        ++end;
    const std::size_t before = output.size();
    output.resize(before + end - d_made);
    filter(output.data() + before, d_real.data(), d_imag.data(),
           {d_taps.data(), taps, static_cast<double>(d_phases), d_settings.decimation,
            d_first_shifted + d_reach - 1},
           d_made, end);
    d_made = end;

    const std::int64_t needed = static_cast<std::int64_t>(time_of(d_made)) - d_reach;
    const std::int64_t spent = std::min(needed, d_taken - d_reach) - d_first_shifted;
    // Dropping less than a filter's length at a time would move the same samples over and over.
    if (spent >= taps) {
        for (std::vector<float>* values : {&d_real, &d_imag})
            values->erase(values->begin(), values->begin() + spent);
        d_first_shifted += spent;
    }
}

void tuner::push(const gr_complex* samples, std::size_t count, complex_vector& output)
{
    constexpr std::size_t piece = 1 << 11; // stays in the cache between the two steps
    for (std::size_t done = 0; done < count; done += piece) {
        shift(samples + done, std::min(piece, count - done));
        resample(d_taken - d_reach, output);
    }
}

void tuner::flush(complex_vector& output)
{
    end_at(d_taken + d_reach);
    resample(d_taken, output);
    end_at(d_taken);
}

} // namespace gr::blindchan
