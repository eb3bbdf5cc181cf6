// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/channel_fit.h"
#include "kernels/equalizer/combiner.h"

namespace gr::blindchan {

struct notch_findings {
    bool has_changed = false; //!< the response, which then needs a new fit
    /*! Subcarrier numbers, ascending, whose phase ambiguity may differ from that of the rest. */
    std::vector<int> doubtful;
};

/*!
 * Beyond a notch or a gap, part of an OFDM band can decide perfectly at another phase ambiguity
 * than the rest: a filter as long as the guard bridges the notch either way. A few paths do so only
 * one way. This rotates each part to where the fewest paths explain the band.
 */
notch_findings
resolve_notches(const block_format& format, const bin_sums& sums, channel_state& channel);

} // namespace gr::blindchan
