// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

namespace gr::blindchan {

/*! The DFTs of a run of blocks, as [block, stream, bin]. A stream is an antenna or one polyphase.
 */
struct block_spectra {
    int blocks;
    int streams;
    int bins;
    complex_vector values;

    block_spectra(int block_count, int stream_count, int bin_count)
        : blocks(block_count),
          streams(stream_count),
          bins(bin_count),
          values(static_cast<std::size_t>(blocks) * streams * bins)
    {
    }

    gr_complex* at(int block, int stream = 0) { return values.data() + offset(block, stream); }
    const gr_complex* at(int block, int stream = 0) const
    {
        return values.data() + offset(block, stream);
    }

private:
    std::size_t offset(int block, int stream) const
    {
        return (static_cast<std::size_t>(block) * streams + stream) * bins;
    }
};

/*! The mean power of each bin, over blocks and streams. */
inline std::vector<float> bin_powers(const block_spectra& spectra)
{
    std::vector<float> powers(spectra.bins);
    for (std::size_t first = 0; first < spectra.values.size(); first += spectra.bins)
        add_power(powers.data(), &spectra.values[first], spectra.bins);
    for (float& power : powers)
        power /= static_cast<float>(spectra.blocks * spectra.streams);
    return powers;
}

} // namespace gr::blindchan
