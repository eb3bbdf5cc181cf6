// SPDX-License-Identifier: GPL-3.0-or-later
// Swapped I and Q, or the other sideband, conjugate the samples. The equalizer locks all the same,
// on symbols that are conjugated and, on OFDM, in reverse order. Mirroring them twice undoes it.
#pragma once

#include "kernels/packets/block_code.h"

#include <algorithm>

namespace gr::blindchan {

/*! Puts what is held for each data symbol of whole blocks into the mirrored order. */
template <typename Item>
void mirror_order(const block_format& format, std::vector<Item>& items)
{
    if (!format.is_ofdm())
        return;
    // An even block's lowest subcarrier, at half the sample rate, is its own mirror image.
    const int fixed = 2 * format.data_slots().front() == format.block_len() ? 1 : 0;
    for (auto block = items.begin(); block != items.end(); block += format.data_len())
        std::reverse(block + fixed, block + format.data_len());
}

inline void mirror(const block_format& format, std::vector<gr_complex>& symbols)
{
    mirror_order(format, symbols);
    for (gr_complex& symbol : symbols)
        symbol = std::conj(symbol);
}

inline void mirror(const block_format& format, soft_symbols& symbols)
{
    mirror(format, symbols.values);
    mirror_order(format, symbols.variances);
}

} // namespace gr::blindchan
