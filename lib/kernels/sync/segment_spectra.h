// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/block_spectra.h"
#include "kernels/core/dft.h"
#include "kernels/sync/aligned_blocks.h"

namespace gr::blindchan::sync {

/*!
 * Takes each block's DFT, of a size in which the channel is a product. Blocks get a mean power of
 * one, or none if they hold an impulse.
 */
class segment_spectra {
public:
    /*! With two `phases`, an antenna's even and odd samples are a stream each. */
    segment_spectra(const sync_plan& plan, aligned_blocks& view, int phases = 1);

    block_spectra of(const segment& signal);

private:
    const sync_plan& d_plan;
    aligned_blocks& d_view;
    int d_phases;
    dft d_dft;
};

} // namespace gr::blindchan::sync
