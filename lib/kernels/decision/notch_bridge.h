// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/decision/combiner.h"

#include <gnuradio/blindchan/block_format.h>

namespace gr::blindchan {

/*!
 * mend_notch_turns() for long blocks, where one notch covers dozens of carriers. Each is bridged on
 * its own, from carriers on both sides, by the smoothness that the channel's strong delays imply.
 * \returns whether it changed the response, which then needs a new fit
 */
bool bridge_notches(const block_format& format, float blocks, channel_state& channel);

} // namespace gr::blindchan
