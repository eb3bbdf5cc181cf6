// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/aligned_blocks.h"

namespace gr::blindchan::sync {

struct sco_reading {
    double sco = 0;
    double variance = std::numeric_limits<double>::infinity();
};

/*!
 * The SCO from how much more than a body later the prefix repeats, in the rendered blocks. It needs
 * neither symbols nor channel. On long blocks it must come first: at 25 ppm on DVB-T 8k, the
 * symbols' fourth power already goes through a whole cycle across the band in each block.
 */
sco_reading read_prefix_lag(const sync_plan& plan, aligned_blocks& view, const guard_fit& guard);

/*!
 * Where the prefix repeats far better after another body length, "cause; remedy"; else empty.
 * Echoes let a wrong length show a weak guard, if body and guard add up to the right period.
 */
std::string body_mismatch(const sync_plan& plan, aligned_blocks& view, const guard_fit& guard);

} // namespace gr::blindchan::sync
