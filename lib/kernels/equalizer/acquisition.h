// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/decision/held_blocks.h"
#include "kernels/equalizer/tracker.h"

namespace gr::blindchan {

/*! Where a track can begin. */
struct acquisition {
    track start;
    std::size_t block;    //!< the one that it is for
    std::string failure;  //!< why it is no lock, as "cause; remedy"; else empty
    bool may_turn = true; //!< false if the estimate left no ambiguity
    std::string origin{};
};

/*!
 * Finds the channel of held blocks from an estimate, from the channel that was last followed, and
 * if it may refine from the constellation alone. Either pointer may be null.
 * \returns nothing if the blocks are silent, or if there is nothing to begin from
 */
std::optional<acquisition> acquire(const block_format& format,
                                   const equalizer_settings& settings,
                                   const held_blocks& held,
                                   const channel_estimate* estimate,
                                   const channel_state* previous);

/*! From the strongest stretch. Nothing if that is too short, or if the method throws. */
std::optional<channel_estimate> try_estimator(estimator& method, const held_blocks& held);

/*! Why symbols with this decision error are no lock, as "cause; remedy". */
std::string misfit_failure(const block_format& format, float error);

} // namespace gr::blindchan
