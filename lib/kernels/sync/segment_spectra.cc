// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/segment_spectra.h"

#include "kernels/core/outliers.h"

namespace gr::blindchan::sync {

segment_spectra::segment_spectra(const sync_plan& plan, aligned_blocks& view, int phases)
    : d_plan(plan),
      d_view(view),
      d_phases(phases),
      d_dft((plan.is_cp || plan.format.is_ofdm() ? plan.body : plan.total) / phases)
{
}

block_spectra segment_spectra::of(const segment& signal)
{
    d_view.render(signal);
    const int size = d_dft.size();
    block_spectra spectra(signal.blocks, d_plan.rx * d_phases, size);
    const std::size_t cells = static_cast<std::size_t>(spectra.streams) * size;
    const int skipped = d_plan.is_cp ? d_plan.guard : 0;
    complex_vector body(size);
    std::vector<float> energies(signal.blocks);
    for (int block = 0; block < signal.blocks; ++block) {
        const antenna_samples& rows = d_view.from(block);
        for (int stream = 0; stream < spectra.streams; ++stream) {
            const gr_complex* samples = rows[stream / d_phases] + skipped + stream % d_phases;
            if (d_phases > 1 || size < d_plan.total - skipped) {
                for (std::ptrdiff_t place = 0; place < size; ++place)
                    body[place] = samples[place * d_phases];
                // OFDM with zero padding: overlap and add.
                for (int place = size * d_phases; place < d_plan.total - skipped; ++place)
                    body[place % size] += samples[place];
                samples = body.data();
            }
            d_dft.forward(spectra.at(block, stream), samples);
        }
        energies[block] = energy(spectra.at(block), cells);
    }
    const float most = impulse_energy(energies);
    for (int block = 0; block < signal.blocks; ++block) {
        const bool is_usable = energies[block] > 1e-30F && energies[block] <= most;
        const float gain = is_usable ? std::sqrt(static_cast<float>(cells) / energies[block]) : 0;
        scale(spectra.at(block), spectra.at(block), gain, cells);
    }
    return spectra;
}

} // namespace gr::blindchan::sync
