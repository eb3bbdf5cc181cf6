// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/synchronizer.h>

#include <algorithm>
#include <cmath>

namespace gr::blindchan::sync {

/*! The sizes that the synchronizer's parts share. Lengths are in input samples. */
struct sync_plan {
    /*! \throws std::invalid_argument for settings that cannot work */
    sync_plan(const block_format& waveform, const synchronizer::settings& chosen);

    /*! Where the quiet part of a guard is centred, counted from the channel's centre. */
    double guard_centre() const { return (is_cp ? 0 : body) + (guard - 1) / 2.0; }
    /*! The same, counted from the start of a block that is put out. */
    double output_guard_centre() const { return guard_centre() + order / 2.0; }
    /*! How far a block's profile, which has the guard in its middle, starts before that centre. */
    int profile_lead() const { return total / 2; }
    /*! The samples that a profile of so many blocks reads. */
    std::size_t profile_span(int blocks) const
    {
        return static_cast<std::size_t>(blocks) * total + (is_cp ? body : 0);
    }
    std::int64_t samples(std::int64_t blocks) const { return blocks * total; }
    bool fills_band() const { return bandwidth > 0.97; }
    /*! Whether a guard holds so few independent samples that a short fade looks like the end. */
    bool is_narrow() const { return guard * bandwidth < 2.5 && bandwidth < 0.5; }
    /*! A tenth of a subcarrier is allowed for the estimate's error. */
    bool is_in_range(double cfo) const { return std::abs(cfo) <= max_frequency + 0.1 / body; }
    /*! The most samples that must be kept of each antenna. */
    std::int64_t history() const { return samples(lookback + window + 128) + 256; }

    block_format format;
    int rx;
    int oversampling;
    bool is_cp;
    int body;
    int guard;
    int total;
    int order;
    double bandwidth; //!< the share of the band around DC that holds the signal
    double max_frequency;
    int window;   //!< blocks that a lock is made from, unless the signal is shorter
    int lookback; //!< blocks before a detection in which the signal's start is sought
};

/*! Blocks per reading of the timing, and per step of the slow loops. */
constexpr int group_blocks = 32;
/*! Fewer blocks than this are taken for an impulse. */
constexpr int min_run_blocks = 4;
/*! Twice the 50 ppm of two poor crystals, and as much again for the estimate's error. */
constexpr double max_clock_offset = 200e-6;

/*! In cycles per sample: 20 ppm at either end, at 2.4 GHz and 5 MS/s. More is less likely. */
constexpr double usual_cfo = 0.02;

inline double decibels(double power)
{
    return 10 * std::log10(std::max(power, 1e-30));
}

} // namespace gr::blindchan::sync
