// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/packet_writer.h"

#include "kernels/core/require.h"
#include "kernels/packets/packet_format.h"

namespace gr::blindchan {
namespace {

using namespace packet_format;

/*! End packets follow the data until there are enough both of them and of blocks. */
struct tail_length {
    std::size_t packets;
    std::size_t blocks;
};
constexpr tail_length uncoded_tail{16, 64};
// Coded, an end packet is seldom lost, and the tail is a cost to each transfer.
constexpr tail_length coded_tail{6, 16};

} // namespace

packet_writer::packet_writer(const block_format& format, const settings& chosen)
    : d_mapper(format),
      d_settings(chosen),
      d_block_bits(format.bits_per_block()),
      d_crc(std::make_unique<gr::digital::crc>(make_crc()))
{
    require_range("payload_len", chosen.payload_len, 1, max_payload_len);
    require_range<long>("lead_in", chosen.lead_in, 0,
                        limits::held_samples / 4 / format.total_len());
    if (!chosen.code.empty())
        d_block_bits = d_code.emplace(format, chosen.code).data_bits();
}

packet_writer::~packet_writer() = default;

void packet_writer::begin()
{
    if (d_is_open)
        return;
    d_is_open = true;
    d_packed.clear();
    d_first_bit = d_sequence = d_transfer_bits = d_fillers = 0;
    append_filler(false, d_settings.lead_in * d_block_bits);
}

void packet_writer::append_packet(std::uint64_t header,
                                  const std::uint8_t* payload,
                                  std::size_t length)
{
    const std::size_t start = d_packed.size();
    d_packed.resize(start + overhead + length + 8); // the scrambler's last word may overhang
    std::uint8_t* const body = &d_packed[start + seal_len];
    store_word(body, header);
    std::copy_n(payload, length, body + header_len);
    const std::uint32_t seal = seal_of(*d_crc, body, header_len + length);
    for (std::size_t i = 0; i < seal_len; ++i)
        d_packed[start + i] = seal >> (24 - 8 * i);
    for (std::size_t i = 0; i < header_len + length; i += 8)
        store_word(body + i, load_word(body + i) ^ random_word(seal, i / 8));
    d_packed.resize(start + overhead + length);
    d_transfer_bits += 8 * (overhead + length);
}

void packet_writer::append_data()
{
    const std::size_t length = d_payload.size();
    append_packet(header{kind::data, length, d_sequence}.word(), d_payload.data(), length);
    d_sequence += length;
    d_payload.clear();
    if (d_label && d_sequence % labelling::interval_bytes < length)
        append_filler(false, d_transfer_bits + 1);
}

void packet_writer::append_filler(bool is_end, std::uint64_t until_bit)
{
    const header filler{is_end ? kind::end : kind::idle, filler_len, d_sequence};
    while (d_transfer_bits < until_bit) {
        std::uint8_t payload[filler_len];
        store_word(payload,
                   labelling::count_field(d_label, d_fillers++) << 16 | d_settings.payload_len);
        append_packet(filler.word(), payload, filler_len);
    }
}

void packet_writer::write(const std::uint8_t* bytes, std::size_t count)
{
    begin();
    d_packed.erase(d_packed.begin(), d_packed.begin() + d_first_bit / 8);
    d_first_bit %= 8;
    const std::size_t full = d_settings.payload_len;
    while (count > 0) {
        const std::size_t piece = std::min(count, full - d_payload.size());
        d_payload.insert(d_payload.end(), bytes, bytes + piece);
        bytes += piece;
        count -= piece;
        if (d_payload.size() == full)
            append_data();
    }
}

void packet_writer::finish()
{
    begin();
    if (!d_payload.empty())
        append_data();
    const std::uint64_t data_blocks = (d_transfer_bits + d_block_bits - 1) / d_block_bits;
    const tail_length least = d_code ? coded_tail : uncoded_tail;
    const std::uint64_t tail =
        std::max(least.blocks, least.packets * 8 * (overhead + filler_len) / d_block_bits);
    append_filler(true, std::max<std::uint64_t>(least_blocks, data_blocks + tail) * d_block_bits);
    d_is_open = false;
}

std::size_t packet_writer::ready() const
{
    return (8 * d_packed.size() - d_first_bit) / d_block_bits;
}

std::size_t packet_writer::blocks_before_next_byte()
{
    begin();
    return (8 * (d_packed.size() + overhead + d_payload.size()) - d_first_bit) / d_block_bits;
}

std::size_t packet_writer::read(gr_complex* symbols, std::size_t most)
{
    const std::size_t blocks = std::min(most, ready());
    if (d_code) {
        d_bits.resize(blocks * d_block_bits);
        for (std::size_t i = 0, bit = d_first_bit; i < d_bits.size(); ++i, ++bit)
            d_bits[i] = d_packed[bit / 8] >> (7 - bit % 8) & 1;
        d_code_state = d_code->encode(d_bits.data(), blocks, symbols, d_code_state);
    } else {
        d_mapper.map(d_packed.data(), d_first_bit, blocks, symbols);
    }
    d_first_bit += blocks * d_block_bits;
    return blocks;
}

} // namespace gr::blindchan
