// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/transfer_log.h"

#include "kernels/packets/packet_format.h"

namespace gr::blindchan {
namespace {

using namespace packet_format;

// With no packet in this many blocks, or in four packets if that is longer, reception has failed.
constexpr std::size_t patience_blocks = 400;

} // namespace

transfer_log::transfer_log(std::size_t block_bits, bool once, listener& output)
    : d_block_bits(block_bits), d_once(once), d_output(output)
{
}

void transfer_log::on_skipped(std::size_t bits)
{
    d_bits_skipped += bits;
    if (d_bits_skipped > std::max(patience_blocks * d_block_bits, 4 * 8 * d_payload_len))
        d_status.receiving = false;
}

void transfer_log::on_packet(const std::uint8_t* body, std::size_t /*length*/)
{
    const header head = header::from_word(load_word(body));
    const std::uint8_t* payload = body + header_len;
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
    d_output.on_bytes(head.sequence, payload, head.length);
}

void transfer_log::begin_transfer()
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

void transfer_log::count_loss_until(std::uint64_t sequence)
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
