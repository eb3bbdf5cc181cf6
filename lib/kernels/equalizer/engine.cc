// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/engine.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {

block_receiver::block_receiver(block_format waveform, int antennas, equalizer_settings chosen)
    : format(std::move(waveform)),
      rx(antennas),
      settings(std::move(chosen)),
      d_slicer(slicer::for_data(format)),
      d_decisions(format.data_len())
{
    status.failure = "no channel estimate yet; give it more blocks, through a channel estimator";
}

void block_receiver::deliver(const antenna_samples& streams, std::size_t blocks, listener& output)
{
    if (blocks == 0)
        return;
    // A short burst is measured whole. In a long stream, a sample of the blocks is enough.
    constexpr std::uint64_t measured_whole = 256;
    constexpr std::uint64_t stride = 8;
    for (std::size_t block = 0; block < blocks; ++block, ++status.blocks) {
        if (status.blocks >= measured_whole && status.blocks % stride != 0)
            continue;
        for (const gr_complex* symbols : streams) {
            const float error =
                d_slicer.decide(d_decisions.data(), symbols + block * d_decisions.size()).error();
            d_measured = status.blocks < measured_whole ? d_measured + 1 : 1024.0 / stride;
            d_error += (std::min(error, 1e6F) - d_error) / d_measured;
        }
    }
    status.mer_db = -10 * std::log10(d_error + 1e-12);
    output.on_symbols(streams, blocks);
}

void block_receiver::report(const std::string& failure)
{
    status.locked = failure.empty();
    status.failure = failure;
}

std::size_t block_receiver::most_held() const
{
    // One that refines can do without the estimate of a very long window.
    const long samples = settings.refine && settings.tx == 1 ? 1L << 23 : limits::held_samples;
    return std::max(64L, samples / (static_cast<long>(rx) * format.total_len()));
}

} // namespace gr::blindchan
