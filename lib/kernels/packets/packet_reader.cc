// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/packet_reader.h"

#include "kernels/packets/packet_format.h"

#include <numeric>

namespace gr::blindchan {
namespace {

// A packet that fails costs one pass over the held blocks for each other rotation, so hold few.
constexpr std::size_t batch_symbols = 8192;

} // namespace

packet_reader::packet_reader(const block_format& format)
    : d_mapper(format),
      d_block_bits(format.bits_per_block()),
      d_block_symbols(format.data_len()),
      d_packed(format.symmetry())
{
}

bool packet_reader::set_noise(const float* variances, std::size_t count, bool shrunk)
{
    return d_mapper.set_noise(variances, count, shrunk);
}

void packet_reader::push(const gr_complex* symbols, std::size_t blocks, packet_listener& output)
{
    while (blocks > 0) {
        const std::size_t batch = std::min(blocks, batch_symbols / d_block_symbols + 1);
        const std::size_t held = d_held_blocks * d_block_symbols;
        d_decisions.resize(std::max(d_decisions.size(), held + batch * d_block_symbols));
        d_mapper.decide(symbols, batch, &d_decisions[held]);
        d_held_blocks += batch;
        symbols += batch * d_block_symbols;
        blocks -= batch;
        if (held_bits() >= d_cursor + d_wanted) {
            search(false, output);
            drop_searched_blocks();
        }
    }
}

void packet_reader::flush(packet_listener& output)
{
    search(true, output);
    d_held_blocks = d_cursor = d_wanted = 0;
}

void packet_reader::drop_searched_blocks()
{
    const std::size_t blocks = d_cursor / d_block_bits;
    d_held_blocks -= blocks;
    d_cursor -= blocks * d_block_bits;
    if (blocks > 0)
        std::copy_n(d_decisions.begin() + blocks * d_block_symbols, d_held_blocks * d_block_symbols,
                    d_decisions.begin());
}

void packet_reader::search(bool is_last, packet_listener& output)
{
    // Packets are whole bytes long, so they start only at such bits of a block.
    const std::size_t step = std::gcd<std::size_t>(d_block_bits, 8);
    for (std::vector<std::uint8_t>& bytes : d_packed)
        bytes.clear();
    d_wanted = 0;
    while (d_cursor + 8 * packet_format::overhead <= held_bits()) {
        verdict found = verdict::none;
        for (std::size_t tried = 0; tried < d_packed.size() && found != verdict::packet; ++tried) {
            const std::size_t next = d_rotation + tried;
            found = try_rotation(next < d_packed.size() ? next : next - d_packed.size());
            if (found == verdict::too_short && !is_last) {
                d_wanted = d_check.bits();
                return;
            }
        }
        if (found == verdict::packet) {
            d_cursor += d_check.bits();
            d_check.deliver(output);
        } else {
            d_cursor += step;
            output.on_skipped(step);
        }
    }
}

packet_reader::verdict packet_reader::try_rotation(std::size_t rotation)
{
    std::vector<std::uint8_t>& bytes = d_packed[rotation];
    if (bytes.empty()) {
        bytes.resize(d_mapper.bytes_of(d_held_blocks) + packet_check::overhang);
        d_mapper.pack(d_decisions.data(), d_held_blocks, static_cast<int>(rotation), bytes.data());
    }
    const verdict found = d_check.examine(bytes.data(), d_cursor, held_bits(), false);
    if (found == verdict::packet)
        d_rotation = rotation;
    return found;
}

} // namespace gr::blindchan
