// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/block_transform.h"

#include "kernels/equalizer/bin_loops.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {

block_transform::block_transform(block_format format, int rx)
    : d_format(std::move(format)), d_rx(rx), d_dft(d_format.block_len()), d_body(d_dft.size())
{
}

const gr_complex* block_transform::folded(const gr_complex* block, body_window window)
{
    const int length = d_dft.size();
    const int start = d_format.body_start();
    if (window.begin == start && window.end == start + length)
        return block + start;
    gr_complex* body = d_body.data();
    if (d_format.is_cp()) {
        // The end of the prefix stands in for the end of the body, which the next block disturbs.
        std::copy(block + window.begin, block + start,
                  std::copy(block + start, block + window.end, body));
    } else {
        std::copy(block + window.begin, block + length, std::fill_n(body, window.begin, 0));
        add_scaled(body, block + length, 1, window.end - length);
    }
    return body;
}

void block_transform::operator()(gr_complex* spectrum,
                                 const antenna_samples& samples,
                                 std::size_t block,
                                 body_window window,
                                 const gr_complex* ramp)
{
    const int length = d_dft.size();
    const std::size_t offset = block * d_format.total_len();
    const float unitary = 1 / std::sqrt(static_cast<float>(length));
    for (int antenna = 0; antenna < d_rx; ++antenna, spectrum += length) {
        d_dft.forward(spectrum, folded(samples[antenna] + offset, window));
        if (ramp != nullptr)
            multiply_scaled(spectrum, spectrum, ramp, unitary, length);
        else
            scale(spectrum, spectrum, unitary, length);
    }
}

block_spectra block_transform::spectra(const antenna_samples& samples,
                                       const std::vector<std::size_t>& blocks,
                                       body_window window)
{
    block_spectra result(static_cast<int>(blocks.size()), d_rx, d_dft.size());
    for (int index = 0; index < result.blocks; ++index)
        (*this)(result.at(index), samples, blocks[index], window);
    return result;
}

complex_vector block_transform::response_of(const channel_estimate& estimate, int transmitter)
{
    const int length = d_dft.size();
    complex_vector response(d_rx * length);
    for (int antenna = 0; antenna < d_rx; ++antenna) {
        std::fill(d_body.begin(), d_body.end(), 0);
        for (int delay = 0; delay <= estimate.order; ++delay)
            d_body[delay % length] += estimate.taps_of(antenna, transmitter)[delay];
        d_dft.forward(&response[antenna * length], d_body.data());
    }
    return response;
}

} // namespace gr::blindchan
