// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/packet_reader.h"

#include "kernels/packets/mirror.h"
#include "kernels/packets/packet_format.h"

#include <numeric>

namespace gr::blindchan {
namespace {

// A packet that fails costs one pass over the held blocks for each other rotation, so hold few.
constexpr std::size_t batch_symbols = 8192;

/*! [decision] that on the conjugate of its point. */
std::vector<bit_mapper::decision> conjugates_of(const bit_mapper& mapper)
{
    const block_format& format = mapper.format();
    const std::size_t length = format.data_len();
    std::vector<gr_complex> blocks(2 * length);
    std::vector<bit_mapper::decision> decided(2 * length), conjugates;
    for (std::size_t point = 0; point < format.constellation().points().size(); ++point) {
        for (std::size_t position = 0; position < length; ++position) {
            const auto& points = format.slot_alphabet(format.data_slots()[position])->points();
            blocks[position] = points[point % points.size()];
            blocks[length + position] = std::conj(blocks[position]);
        }
        mapper.decide(blocks.data(), 2, decided.data());
        for (std::size_t position = 0; position < length; ++position) {
            conjugates.resize(std::max<std::size_t>(conjugates.size(), decided[position] + 1));
            conjugates[decided[position]] = decided[length + position];
        }
    }
    return conjugates;
}

} // namespace

packet_reader::packet_reader(const block_format& format)
    : d_mapper(format),
      d_block_bits(format.bits_per_block()),
      d_block_symbols(format.data_len()),
      d_conjugates(conjugates_of(d_mapper)),
      d_packed(2 * format.symmetry())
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
            output.on_sideband(2 * d_rotation >= d_packed.size());
            d_check.deliver(output);
        } else {
            d_cursor += step;
            output.on_skipped(step);
        }
    }
}

void packet_reader::pack(std::size_t rotation)
{
    const std::size_t rotations = d_packed.size() / 2;
    std::vector<bit_mapper::decision> mirrored;
    if (rotation >= rotations) {
        mirrored.resize(d_held_blocks * d_block_symbols);
        for (std::size_t i = 0; i < mirrored.size(); ++i)
            mirrored[i] = d_conjugates[d_decisions[i]];
        mirror_order(d_mapper.format(), mirrored);
    }
    d_packed[rotation].resize(d_mapper.bytes_of(d_held_blocks) + packet_check::overhang);
    d_mapper.pack((rotation < rotations ? d_decisions : mirrored).data(), d_held_blocks,
                  static_cast<int>(rotation % rotations), d_packed[rotation].data());
}

packet_reader::verdict packet_reader::try_rotation(std::size_t rotation)
{
    std::vector<std::uint8_t>& bytes = d_packed[rotation];
    if (bytes.empty())
        pack(rotation);
    const verdict found = d_check.examine(bytes.data(), d_cursor, held_bits(), false);
    if (found == verdict::packet)
        d_rotation = rotation;
    return found;
}

} // namespace gr::blindchan
