// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/filterbank/stacked_model.h"

#include "kernels/core/vector_math.h"

#include <algorithm>

namespace gr::blindchan {

using Eigen::Index;

stacked_model::stacked_model(const block_format& format, int order, int stack)
    : d_total_len(format.total_len()),
      d_stack(stack),
      d_skipped(format.is_cp() ? order : 0),
      d_rows(stack * d_total_len - d_skipped),
      d_slots(format.data_slots())
{
    d_slots.insert(d_slots.end(), format.pilot_slots().begin(), format.pilot_slots().end());
    const int length = format.block_len();
    d_block.setZero(d_total_len, static_cast<Index>(d_slots.size()));
    for (Index source = 0; source < d_block.cols(); ++source) {
        const int slot = d_slots[source];
        for (int n = 0; n < format.body_start() + length; ++n) {
            const int time = (n - format.body_start() + length) % length;
            if (format.is_ofdm())
                d_block(n, source) =
                    std::polar(1 / std::sqrt(length), two_pi * slot * time / length);
            else if (time == slot)
                d_block(n, source) = format.precoder()[slot];
        }
    }
}

complex_matrix stacked_model::observe(const antenna_samples& samples, std::size_t blocks) const
{
    complex_matrix observations(d_rows * samples.size(), blocks - d_stack + 1);
    complex_double* next = observations.data();
    for (Index column = 0; column < observations.cols(); ++column)
        for (const gr_complex* antenna : samples)
            next = std::copy_n(antenna + column * d_total_len + d_skipped, d_rows, next);
    return observations;
}

complex_matrix stacked_model::channel_matrix(const channel_estimate& channel) const
{
    const Index sources = d_block.cols();
    complex_matrix matrix = complex_matrix::Zero(channel.rx * d_rows, d_stack * sources);
    for (int r = 0; r < channel.rx; ++r) {
        complex_matrix received = complex_matrix::Zero(d_total_len + channel.order, sources);
        for (int l = 0; l <= channel.order; ++l)
            received.middleRows(l, d_total_len) += complex_double(channel.taps_of(r)[l]) * d_block;
        for (int block = 0; block < d_stack; ++block) {
            const int start = block * d_total_len - d_skipped;
            const int first = std::max(start, 0);
            const Index count = std::min<Index>(start + received.rows(), d_rows) - first;
            matrix.block(r * d_rows + first, block * sources, count, sources) =
                received.middleRows(first - start, count);
        }
    }
    return matrix;
}

complex_matrix stacked_model::spread(const complex_matrix& symbols) const
{
    complex_matrix stacked(d_stack * symbols.rows(), symbols.cols() - d_stack + 1);
    for (int block = 0; block < d_stack; ++block)
        stacked.middleRows(block * symbols.rows(), symbols.rows()) =
            symbols.middleCols(block, stacked.cols());
    return stacked;
}

complex_matrix stacked_model::gather(const complex_matrix& spread_symbols) const
{
    const Index sources = d_block.cols();
    const Index count = spread_symbols.cols();
    complex_matrix symbols = complex_matrix::Zero(sources, count + d_stack - 1);
    for (int block = 0; block < d_stack; ++block)
        symbols.middleCols(block, count) += spread_symbols.middleRows(block * sources, sources);
    for (Index block = 0; block < symbols.cols(); ++block)
        symbols.col(block) /= static_cast<double>(
            std::min<Index>({block + 1, symbols.cols() - block, count, d_stack}));
    return symbols;
}

std::vector<complex_vector> stacked_model::receive(const complex_matrix& symbols,
                                                   const channel_estimate& channel) const
{
    const Eigen::MatrixXcf sent = product(d_block, symbols).cast<gr_complex>();
    std::vector<complex_vector> received(channel.rx, complex_vector(sent.size()));
    for (int r = 0; r < channel.rx; ++r)
        for (int l = 0; l <= channel.order; ++l)
            add_scaled(&received[r][l], sent.data(), channel.taps_of(r)[l], sent.size() - l);
    return received;
}

} // namespace gr::blindchan
