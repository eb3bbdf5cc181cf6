// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/dft.h"
#include "kernels/sync/aligned_blocks.h"

namespace gr::blindchan::sync {

/*!
 * Each block's DFT, of a size in which the channel is a product. Blocks get equal power, or none if
 * they hold an impulse.
 */
class block_spectra {
public:
    explicit block_spectra(const sync_plan& plan);

    void transform(aligned_blocks& view);
    int blocks() const { return d_blocks; }
    int size() const { return d_dft.size(); }
    const gr_complex* at(int block, int antenna) const { return &d_values[index(block, antenna)]; }
    /*! Of each bin, summed over blocks and antennas. */
    std::vector<float> powers() const;

    /*! Single carrier: [block, symbol] of the strongest antenna, as it was received. */
    complex_vector received_symbols();
    /*!
     * Single carrier: [block, symbol] with the channel roughly undone, up to a delay. It takes the
     * fourth-order steps of Shalvi and Weinstein, which a frequency offset does not disturb.
     * If it `continues`, it takes a few from where it last ended.
     */
    complex_vector equalized_symbols(bool continues);

private:
    std::size_t index(int block, int antenna) const
    {
        return (static_cast<std::size_t>(block) * d_plan.rx + antenna) * size();
    }
    complex_vector filter(const complex_vector& weights);
    complex_vector correlate_with(const complex_vector& symbols);
    void keep_strongest_taps(complex_vector& response);

    const sync_plan& d_plan;
    dft d_dft;
    dft d_symbol_dft;
    complex_vector d_values;  // [block, antenna, bin]
    complex_vector d_weights; // [antenna, bin]
    int d_blocks = 0;
};

} // namespace gr::blindchan::sync
