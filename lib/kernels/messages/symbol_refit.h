// SPDX-License-Identifier: GPL-3.0-or-later
// What known symbols say of the equalized ones.
#pragma once

#include "kernels/messages/burst_codec.h"

namespace gr::blindchan::messages {

/*!
 * The header's code is so strong that it also decodes a step off, on 8PSK or with real symbols.
 * This finds the phase ambiguity and its step per block from the `known` first blocks, and undoes
 * them.
 *
 * \return whether any block was rotated
 */
bool undo_block_rotations(const block_format& format,
                          const std::vector<gr_complex>& known,
                          soft_symbols& burst);

/*!
 * Behind a notch, part of an OFDM band can settle at a phase ambiguity of its own. This finds each
 * subcarrier's from the first blocks, which are `known`, and undoes it in all.
 *
 * \return whether any was rotated
 */
bool undo_partial_rotations(const block_format& format,
                            const std::vector<gr_complex>& known,
                            soft_symbols& burst);

/*! Of an MMSE equalizer's output, over the symbols that arrived. */
double mer_db(const std::vector<gr_complex>& sent, const soft_symbols& burst);

} // namespace gr::blindchan::messages
