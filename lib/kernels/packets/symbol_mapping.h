// SPDX-License-Identifier: GPL-3.0-or-later
// What a blind receiver can get wrong while its symbols still fit the constellation.
#pragma once

#include "kernels/packets/block_code.h"

namespace gr::blindchan {

/*! [position] where a shift has put each symbol, or -1 if that slot is not equalized. */
std::vector<int> shifted_positions(const block_format& format, int shift);

/*! How an equalizer's symbols map on those that were sent. */
struct symbol_mapping {
    /*! Whether I and Q are swapped. The rest applies to the mirrored symbols. */
    bool is_mirrored = false;
    /*! How many slots too high they lie: subcarriers on OFDM, samples on single carrier. */
    int shift = 0;
    /*! [position] what undoes the phase ambiguity, which can differ across a notch. */
    std::vector<gr_complex> rotations;

    symbol_mapping() = default;
    explicit symbol_mapping(const block_format& format) : rotations(format.data_len(), 1) {}

    /*! Maps `count` blocks from `first` on. `number` is that of block 0 in the stream. */
    void apply(const block_format& format,
               const soft_symbols& equalized,
               std::size_t first,
               std::size_t count,
               std::uint64_t number,
               soft_symbols& mapped) const;
    /*! Corrects the rotations, given what apply() made and the symbols that were sent. */
    void learn(const block_format& format, const soft_symbols& mapped, const gr_complex* sent);
};

/*! A mapping under each rotation of the whole band that the code can tell from the others. */
std::vector<symbol_mapping> rotations_of(const symbol_mapping& mapping, const block_code& code);

/*!
 * Mappings with another shift or sideband, or with parts of the band rotated behind
 * notches.
 * \param variances [position] of the mapped symbols, which show the notches
 * \param likely_shifts are tried as well as the small ones
 */
std::vector<symbol_mapping> rarer_mappings(const symbol_mapping& usual,
                                           const float* variances,
                                           const std::vector<int>& likely_shifts,
                                           const block_code& code);

} // namespace gr::blindchan
