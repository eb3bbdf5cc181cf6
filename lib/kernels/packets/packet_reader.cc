// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/packet_reader.h"

#include "kernels/packets/packet_format.h"

#include <numeric>

namespace gr::blindchan {
namespace {

using namespace packet_format;

// A packet that fails costs one pass over the held blocks for each other turn, so hold few.
constexpr std::size_t batch_symbols = 8192;
// With no packet in this many blocks, or in four packets if that is longer, reception has failed.
constexpr std::size_t patience_blocks = 400;
// Reading a word from the last bit touches this many bytes more.
constexpr std::size_t overhang = 9;

std::uint64_t word_at(const std::vector<std::uint8_t>& bytes, std::size_t bit)
{
    const std::uint8_t* first = &bytes[bit / 8];
    return load_word(first) << bit % 8 | first[8] >> (8 - bit % 8);
}

} // namespace

packet_reader::packet_reader(const block_format& format, bool once)
    : d_mapper(format),
      d_once(once),
      d_block_bits(format.bits_per_block()),
      d_block_symbols(format.data_len()),
      d_crc(std::make_unique<gr::digital::crc>(make_crc())),
      d_packed(format.symmetry()),
      d_packet(header_len + max_payload_len + 8)
{
}

packet_reader::~packet_reader() = default;

bool packet_reader::set_noise(const float* variances, std::size_t count, bool shrunk)
{
    return d_mapper.set_noise(variances, count, shrunk);
}

void packet_reader::push(const gr_complex* symbols, std::size_t blocks, listener& output)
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

void packet_reader::flush(listener& output)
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

void packet_reader::search(bool is_last, listener& output)
{
    // Packets are whole bytes long, so they start only at such bits of a block.
    const std::size_t step = std::gcd<std::size_t>(d_block_bits, 8);
    for (std::vector<std::uint8_t>& bytes : d_packed)
        bytes.clear();
    d_wanted = 0;
    while (d_cursor + 8 * overhead <= held_bits()) {
        verdict found = verdict::none;
        for (std::size_t tried = 0; tried < d_packed.size() && found != verdict::packet; ++tried) {
            const std::size_t turn = d_turn + tried;
            found = try_turn(turn < d_packed.size() ? turn : turn - d_packed.size());
            if (found == verdict::too_short && !is_last)
                return;
        }
        if (found == verdict::packet) {
            accept(output);
            continue;
        }
        d_cursor += step;
        d_bits_skipped += step;
        if (d_bits_skipped > std::max(patience_blocks * d_block_bits, 4 * 8 * d_payload_len))
            d_status.receiving = false;
    }
}

packet_reader::verdict packet_reader::try_turn(std::size_t turn)
{
    std::vector<std::uint8_t>& bytes = d_packed[turn];
    if (bytes.empty()) {
        bytes.resize(d_mapper.bytes_of(d_held_blocks) + overhang);
        d_mapper.pack(d_decisions.data(), d_held_blocks, static_cast<int>(turn), bytes.data());
    }
    const auto seal = static_cast<std::uint32_t>(word_at(bytes, d_cursor) >> 32);
    const auto descrambled = [&](std::size_t index) {
        return word_at(bytes, d_cursor + 8 * seal_len + 64 * index) ^ random_word(seal, index);
    };
    const header head = header::from_word(descrambled(0));
    if (!head.is_plausible())
        return verdict::none;
    const std::size_t bits = 8 * (overhead + head.length);
    if (d_cursor + bits > held_bits()) {
        d_wanted = bits;
        return verdict::too_short;
    }
    for (std::size_t i = 0; i < header_len + head.length; i += 8)
        store_word(&d_packet[i], descrambled(i / 8));
    if (seal_of(*d_crc, d_packet.data(), header_len + head.length) != seal)
        return verdict::none;
    d_turn = turn;
    return verdict::packet;
}

void packet_reader::accept(listener& output)
{
    const header head = header::from_word(load_word(d_packet.data()));
    const std::uint8_t* payload = &d_packet[header_len];
    d_cursor += 8 * (overhead + head.length);
    d_bits_skipped = 0;
    d_status.receiving = true;

    const bool repeats_end = head.type == kind::end && d_status.total_bytes == head.sequence;
    const bool is_filler = head.type != kind::data;
    const transfer_label label =
        is_filler ? labelling::label_in(load_word(payload) >> 16) : std::nullopt;
    const auto is_relabelled = [&](const transfer_record& record) {
        return is_filler && record.confirmed_bytes && record.label != label;
    };
    const bool begins = d_status.transfers == 0 || head.sequence < d_next_sequence ||
                        (d_status.total_bytes && !repeats_end) ||
                        is_relabelled(d_status.recent_transfers.back());
    d_is_ignoring |= begins && d_once && d_status.transfers > 0;
    if (d_is_ignoring) {
        d_status.ignored_packets += head.type == kind::data ? 1 : 0;
        return;
    }
    if (begins)
        begin_transfer();
    d_payload_len = std::max<std::size_t>(
        d_payload_len, head.type == kind::data ? head.length : load_word(payload) & 0xFFFF);
    count_loss_until(head.sequence);
    if (head.type == kind::end)
        d_status.total_bytes = head.sequence;
    transfer_record& record = d_status.recent_transfers.back();
    record.payload_len = d_payload_len;
    if (is_filler) {
        record.label = label;
        record.confirmed_bytes = head.sequence;
        record.total_bytes = d_status.total_bytes;
        return;
    }
    ++d_status.packets;
    d_status.bytes += head.length;
    d_next_sequence += head.length;
    output.on_bytes(head.sequence, payload, head.length);
}

void packet_reader::begin_transfer()
{
    if (d_status.recent_transfers.size() == packet_status::kept_transfers)
        d_status.recent_transfers.pop_front();
    transfer_record& record = d_status.recent_transfers.emplace_back();
    record.number = d_status.transfers++;
    record.first_byte = d_status.bytes;
    d_status.total_bytes.reset();
    d_next_sequence = 0;
    d_payload_len = 1;
}

void packet_reader::count_loss_until(std::uint64_t sequence)
{
    const std::uint64_t missing = sequence - d_next_sequence;
    if (missing == 0)
        return;
    d_status.lost_bytes += missing;
    d_status.lost_packets += (missing + d_payload_len - 1) / d_payload_len;
    if (d_status.losses.size() == packet_status::kept_losses)
        d_status.losses.pop_front();
    d_status.losses.push_back({d_next_sequence, missing});
    d_next_sequence = sequence;
}

} // namespace gr::blindchan
