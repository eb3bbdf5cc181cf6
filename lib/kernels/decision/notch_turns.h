// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/decision/channel_learner.h"

namespace gr::blindchan {

/*!
 * Behind a wide notch, a part of an OFDM band can decide perfectly and yet be a turn off: a filter
 * as long as the guard bridges the notch either way. A few paths do so only one way. This turns
 * each such part to where the fewest paths explain the band, and takes the response from those.
 * \returns whether it changed the response, which then needs a new fit
 */
bool mend_notch_turns(const block_format& format, const bin_sums& sums, learned_channel& channel);

} // namespace gr::blindchan
