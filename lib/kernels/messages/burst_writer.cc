// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/burst_writer.h"

#include "kernels/core/require.h"

#include <algorithm>

namespace gr::blindchan::messages {
namespace {

template <typename List, typename Value>
unsigned index_of(const List& list, const Value& value)
{
    return std::find(list.begin(), list.end(), value) - list.begin();
}

} // namespace

burst_writer::burst_writer(const block_format& format,
                           output_stage stage,
                           const std::string& code,
                           std::optional<int> min_blocks)
    : d_codec(format), d_modulator(format), d_stage(std::move(stage))
{
    const int shortest = min_blocks.value_or(blocks_to_acquire(format.constellation()));
    d_header.code = index_of(message_codes, code);
    d_header.shortest = index_of(shortest_bursts, shortest);
    require(d_header.code < message_codes.size(), "unknown code '", code,
            "'; use 1/2, 2/3, 3/4 or none");
    require(d_header.shortest < shortest_bursts.size(), "min_blocks is ", shortest,
            "; give 15, 30, 60 or 120");
}

std::size_t burst_writer::block_samples() const
{
    return static_cast<std::size_t>(d_codec.format().total_len()) * d_stage.samples_per_symbol();
}

std::vector<gr_complex> burst_writer::write(byte_vector message)
{
    d_header.length = message.size();
    std::vector<gr_complex> symbols;
    d_codec.encode_header(d_header, symbols);
    d_codec.encode_payload(d_codec.payload(d_header), d_codec.seal(std::move(message)), symbols);
    ++d_header.counter;

    // Whole blocks keep the timing of bursts that follow each other at once.
    const std::size_t total_len = d_codec.format().total_len();
    const std::size_t blocks = d_codec.layout().blocks(d_header);
    const std::size_t tail_blocks = (d_stage.memory() + total_len - 1) / total_len;
    std::vector<gr_complex> framed((blocks + tail_blocks) * total_len);
    d_modulator.precode(symbols.data(), blocks, symbols.data());
    d_modulator.frame(symbols.data(), blocks, framed.data());
    std::vector<gr_complex> samples(framed.size() * d_stage.samples_per_symbol());
    d_stage.process(framed.data(), framed.size(), samples.data());
    return samples;
}

} // namespace gr::blindchan::messages
