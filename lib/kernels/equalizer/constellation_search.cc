// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/constellation_search.h"

#include "kernels/estimators/alphabet_search.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {

std::vector<int> middle_blocks(const std::vector<bool>& is_data)
{
    std::vector<int> blocks;
    for (int block = 0; block < static_cast<int>(is_data.size()); ++block)
        if (is_data[block])
            blocks.push_back(block);
    const int spare = std::max(0, static_cast<int>(blocks.size()) - searched_blocks);
    return {blocks.begin() + spare / 2, blocks.end() - (spare + 1) / 2};
}

complex_vector search_response(const block_format& format,
                               const block_spectra& spectra,
                               const std::vector<int>& blocks,
                               const std::vector<float>& noise,
                               int order)
{
    const int bins = spectra.bins;
    block_spectra whitened(static_cast<int>(blocks.size()), spectra.streams, bins);
    for (int block = 0; block < whitened.blocks; ++block)
        for (int stream = 0; stream < spectra.streams; ++stream)
            scale(whitened.at(block, stream), spectra.at(blocks[block], stream),
                  1 / std::sqrt(noise[stream]), bins);
    complex_vector response = search_alphabet(format, whitened, order).response;
    for (int stream = 0; stream < spectra.streams; ++stream)
        scale(&response[stream * bins], &response[stream * bins], std::sqrt(noise[stream]), bins);
    return response;
}

bool is_partly_rotated(const block_format& format,
                       const complex_vector& response,
                       const channel_state& rival)
{
    const gr_complex common = correlate(response.data(), rival.response.data(), response.size());
    for (std::size_t start = 0; start < response.size(); start += format.block_len())
        for (const int bin : format.active_bins()) {
            const gr_complex gain = rival.response[start + bin];
            if (std::norm(gain) > 4 * rival.noise[start / format.block_len()] &&
                std::abs(std::arg(response[start + bin] * std::conj(gain * common))) >
                    pi / format.constellation().symmetry())
                return true;
        }
    return false;
}

bool hides_late_echo(const block_format& format,
                     const antenna_samples& samples,
                     block_range blocks,
                     bool may_move,
                     const window_channel& fit)
{
    const int guard = format.guard_len();
    // Past half of the block, taps fit any rotations.
    const int late_taps = std::min(3 * guard / 4, format.block_len() / 2 - guard);
    if (late_taps <= 0)
        return false;
    window_fit longer(format, samples, blocks, {true, may_move, late_taps});
    tap_model model(format);
    // All of them decide about as well, since the echo's ISI is most of their error.
    const auto length_of = [&](const window_channel& each) {
        return std::isfinite(each.evidence.error)
                   ? model.description_length({each.state.response, fit.state.noise}, 1)
                   : INFINITY;
    };
    window_channel sparsest = longer.from(fit.state.response, 0);
    for (const int order : {guard + late_taps, guard / 2}) {
        window_channel other =
            longer.from(search_response(format, longer.spectra(), middle_blocks(fit.is_data),
                                        fit.state.noise, order),
                        0);
        if (length_of(other) < length_of(sparsest))
            sparsest = std::move(other);
    }
    return is_partly_rotated(format, fit.state.response, sparsest.state);
}

} // namespace gr::blindchan
