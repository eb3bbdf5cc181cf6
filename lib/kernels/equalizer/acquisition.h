// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/equalizer.h>

#include "kernels/core/held_blocks.h"
#include "kernels/equalizer/track.h"

namespace gr::blindchan {

/*! Where a track can begin. */
struct acquisition {
    track start;
    std::size_t block;      //!< the one that it is for
    std::string failure{};  //!< why it is no lock, as "cause; remedy"; else empty
    std::string origin{};   //!< what it started from: equalizer_status::start
    bool may_rotate = true; //!< false if there is no phase ambiguity left
    std::vector<int> doubtful_subcarriers{};
};

/*! What acquisition may start from, apart from the constellation. Either may be null. */
struct acquisition_starts {
    const channel_estimate* estimate = nullptr;
    const track* previous = nullptr;
    const char* search_name = "constellation"; //!< the origin, if the constellation search wins
};

/*!
 * Finds one transmitter's channel in held blocks.
 * \returns nothing if the blocks are silent, or if there is nothing to begin from
 */
std::optional<acquisition> acquire(const block_format& format,
                                   const equalizer_settings& settings,
                                   const held_blocks& held,
                                   const acquisition_starts& starts);

/*! The same for blocks whose data symbols are known, with zeros for those that are not. */
std::optional<acquisition> acquire_from_known(const block_format& format,
                                              const antenna_samples& samples,
                                              block_range blocks,
                                              const gr_complex* symbols);

} // namespace gr::blindchan
