// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/window_fit.h"

namespace gr::blindchan {

// An OFDM window's channel from the constellation alone: as a start, and to refute another fit.

/*! The middle ones of these blocks, as many as a search needs. */
std::vector<int> middle_blocks(const std::vector<bool>& is_data);

/*! The response that some of the blocks give, for a channel of this order. `noise` is [rx]. */
complex_vector search_response(const block_format& format,
                               const block_spectra& spectra,
                               const std::vector<int>& blocks,
                               const std::vector<float>& noise,
                               int order);

/*! Whether a response has another phase ambiguity than its rival on some subcarriers, of those that
 * have 6 dB or more. */
bool is_partly_rotated(const block_format& format,
                       const complex_vector& response,
                       const channel_state& rival);

/*!
 * Taps that cannot reach an echo past the guard fit it better by rotating the band at each fade.
 * This fits taps that do reach it, and says whether the sparsest such fit contradicts the first.
 * It does not replace it: with that much freedom it is itself wrong about as often.
 */
bool hides_late_echo(const block_format& format,
                     const antenna_samples& samples,
                     block_range blocks,
                     bool may_move,
                     const window_channel& fit);

} // namespace gr::blindchan
