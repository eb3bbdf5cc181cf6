// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/front_end/tone_track.h"

#include <optional>

namespace gr::blindchan::interference {

struct tone_sighting {
    tone_fit fit;
    int first; //!< the reading at which a track should start
    bool has_onset;
    double evidence;            //!< a log-likelihood ratio against no tone
    double frequency_tolerance; //!< the fit's frequency is surely within this of the tone's
};

/*!
 * The likeliest frequency, drift and lifetime of a tone near `nominal`, the frequency of the
 * readings in radians per hop. None if the readings do not bear one out.
 * \param latest_start the last reading at which it may begin
 */
std::optional<tone_sighting>
search_tone(std::vector<tone_reading> readings, double nominal, int latest_start);

/*! The one tone near `nominal` that holds nearly all of the readings' power, if there is one. */
std::optional<tone_fit> search_single(std::vector<tone_reading> readings, double nominal);

/*!
 * Two steady tones near `nominal` that explain the readings down to their noise, where one does
 * not, even with drift. They may be as close as a fifth of a bin.
 */
std::optional<std::array<tone_fit, 2>> search_pair(std::vector<tone_reading> readings,
                                                   double nominal);

} // namespace gr::blindchan::interference
