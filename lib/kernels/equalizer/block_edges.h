// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/window_fit.h"

namespace gr::blindchan {

/*!
 * The delay, of -1, 0 or 1, that a single-carrier fit with a prefix lacks. Symbols that are shifted
 * cyclically decide just as well, and in a few blocks the guard's power hardly shows the shift. The
 * decisions do: where two blocks meet, they predict one symbol from the wrong block.
 * \returns nothing if the edges rule out neither 0 nor another, as when the data happen to be the
 * same on both sides of each
 */
std::optional<int> delay_at_block_edges(const block_format& format,
                                        const antenna_samples& samples,
                                        const window_fit& window,
                                        const window_channel& fit);

} // namespace gr::blindchan
