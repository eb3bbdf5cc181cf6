// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/front_end/tone_track.h"

#include <optional>

namespace gr::blindchan::interference {

/*! What one hop holds at a frequency. */
struct tone_reading {
    std::complex<double> value;
    double noise; //!< its variance; 0 for a hop with no valid samples
};

struct tone_sighting {
    tone_fit fit;
    int first; //!< the reading at which a track should start
    bool has_onset;
    double frequency_tolerance; //!< the fit's frequency is surely within this of the tone's
};

/*!
 * The likeliest frequency and lifetime of a tone that is within a bin of `nominal`, the frequency
 * of the readings in radians per hop. None if the readings do not bear one out.
 */
std::optional<tone_sighting> search_tone(std::vector<tone_reading> readings, double nominal);

} // namespace gr::blindchan::interference
