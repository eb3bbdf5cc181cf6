// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/coded_reader.h"

#include "kernels/packets/packet_format.h"

#include <algorithm>
#include <numeric>

namespace gr::blindchan {
namespace {

// Failed blocks wait for a later packet's help for so many samples: eight windows of 64 + 16.
constexpr std::size_t most_gap_samples = 8 * 256 * 80;
constexpr std::size_t longest_packet_bits =
    8 * (packet_format::overhead + packet_format::max_payload_len);
// Old segments are dropped so many at a time, since all the others must then move. With more,
// what is held outgrows the cache.
constexpr std::size_t dropped_together = 4;

/*! Keeps one packet. */
struct packet_copy : packet_listener {
    std::vector<std::uint8_t> bytes;

    void on_packet(const std::uint8_t* body, std::size_t length) override
    {
        bytes.assign(body, body + length);
    }
};

} // namespace

coded_reader::coded_reader(const block_format& format,
                           const std::string& rate,
                           channel_refitter* refitter)
    : d_decoder(format, rate, refitter),
      d_step(std::gcd<std::size_t>(d_decoder.code().data_bits(), 8)),
      d_most_gap_segments(
          std::max(most_gap_samples / (d_decoder.segment_blocks() * format.total_len()),
                   longest_packet_bits / d_decoder.segment_bits()) +
          4)
{
}

bool coded_reader::set_noise(const float* variances, std::size_t count, bool shrunk)
{
    return d_decoder.set_noise(variances, count, shrunk);
}

void coded_reader::push(const gr_complex* symbols, std::size_t blocks, packet_listener& output)
{
    hold(symbols, blocks);
    decode(output);
}

void coded_reader::hold(const gr_complex* symbols, std::size_t blocks)
{
    d_decoder.add_symbols(symbols, blocks);
}

void coded_reader::decode(packet_listener& output)
{
    while (d_decoder.decode_next(false)) {
        search(false, output);
        drop_old_segments();
    }
}

void coded_reader::flush(packet_listener& output)
{
    decode(output);
    while (d_decoder.decode_next(true))
        search(false, output);
    search(true, output);
    d_decoder.clear();
    d_candidates.clear();
    d_gap_start = d_cursor = d_repaired = 0;
}

coded_reader::verdict coded_reader::examine(std::size_t first_bit, std::size_t end_bit)
{
    verdict found = d_check.examine(d_decoder.bytes(), first_bit, end_bit, d_is_inverted);
    d_span = d_check.bits();
    if (found == verdict::packet || !d_decoder.code().is_transparent())
        return found;
    const verdict other = d_check.examine(d_decoder.bytes(), first_bit, end_bit, !d_is_inverted);
    if (other == verdict::packet) {
        d_is_inverted = !d_is_inverted;
        d_span = d_check.bits();
        return other;
    }
    d_span = std::max(d_span, d_check.bits());
    return other == verdict::too_short ? other : found;
}

void coded_reader::search(bool is_last, packet_listener& output)
{
    const std::size_t end = d_decoder.decoded_bits();
    while (d_cursor + 8 * packet_format::overhead <= end || return_to_candidate()) {
        const verdict found = examine(d_cursor, end);
        if (found == verdict::packet) {
            accept(output);
            continue;
        }
        if (found == verdict::too_short && d_cursor == d_gap_start && !is_last)
            return;
        if (repair_through(std::min(d_cursor + d_span, end) - 1))
            continue;
        // Within a gap, many a header is chance, so the search does not wait for its payload.
        if (found == verdict::too_short)
            d_candidates.push_back(d_cursor);
        d_cursor += d_step;
        output.on_skipped(d_step);
    }
}

// Moves the cursor back to a header whose payload has since come, if that packet passes.
bool coded_reader::return_to_candidate()
{
    std::vector<std::size_t> waiting;
    for (const std::size_t start : d_candidates) {
        const verdict found = examine(start, d_decoder.decoded_bits());
        if (found == verdict::packet) {
            d_cursor = start;
            return true;
        }
        if (found == verdict::too_short)
            waiting.push_back(start);
    }
    d_candidates = std::move(waiting);
    return false;
}

// False if every segment from the cursor to that bit has had its repair.
bool coded_reader::repair_through(std::size_t last_bit)
{
    if (last_bit < d_repaired * d_decoder.segment_bits())
        return false;
    d_repaired = std::max(d_repaired, d_cursor / d_decoder.segment_bits());
    d_decoder.repair(d_repaired++);
    return true;
}

void coded_reader::accept(packet_listener& output)
{
    const std::size_t segment_bits = d_decoder.segment_bits();
    const std::size_t end = d_cursor + d_span;
    const std::size_t middle = (d_cursor + d_span / 2) / segment_bits;
    for (std::size_t segment = middle; segment == middle || (segment + 1) * segment_bits <= end;
         ++segment)
        d_decoder.trust(segment);
    output.on_sideband(d_decoder.is_mirrored());
    if (d_gap_start < d_cursor) {
        packet_copy packet;
        d_check.deliver(packet);
        retry_gap(middle, output);
        output.on_packet(packet.bytes.data(), packet.bytes.size());
    } else {
        d_check.deliver(output);
    }
    d_candidates.clear();
    d_gap_start = d_cursor = end;
}

void coded_reader::retry_gap(std::size_t anchor, packet_listener& output)
{
    std::size_t segment = anchor;
    while (segment > d_gap_start / d_decoder.segment_bits() &&
           d_decoder.repair_backward(segment - 1))
        --segment;
    for (std::size_t bit = d_gap_start; bit < d_cursor;) {
        const bool passes = examine(bit, d_cursor) == verdict::packet;
        if (passes)
            d_check.deliver(output);
        bit += passes ? d_span : d_step;
    }
}

void coded_reader::drop_old_segments()
{
    const std::size_t segment_bits = d_decoder.segment_bits();
    const std::size_t current = d_cursor / segment_bits;
    if (current > d_most_gap_segments)
        d_gap_start = std::max(d_gap_start, (current - d_most_gap_segments) * segment_bits);
    // The segment before the gap may be needed as a neighbour, and the one before it for a margin.
    const std::size_t needed = d_gap_start / segment_bits;
    if (needed < dropped_together + 2)
        return;
    const std::size_t dropped = needed - 2;
    d_decoder.drop(dropped);
    d_gap_start -= dropped * segment_bits;
    d_cursor -= dropped * segment_bits;
    for (std::size_t& start : d_candidates)
        start -= dropped * segment_bits;
    d_repaired -= std::min(d_repaired, dropped);
}

} // namespace gr::blindchan
