// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/message_reader.h"

#include <algorithm>
#include <utility>

namespace gr::blindchan::messages {
namespace {

constexpr std::int64_t most_missing_blocks = header_search::most_missing_blocks;
// One on the header, then on the whole of the latest guess.
constexpr int most_refits = 3;

} // namespace

message_reader::message_reader(const block_format& format, listener& output)
    : d_output(output), d_codec(format), d_held(format), d_search(d_codec, d_held)
{
    expect_burst_at(0);
}

void message_reader::read()
{
    read_bursts(false);
    d_held.drop_before(oldest_block());
}

void message_reader::finish()
{
    read_bursts(true);
    d_held.clear();
    expect_burst_at(0);
}

std::int64_t message_reader::oldest_block() const
{
    return d_awaited ? d_awaited->alignment.first_block
                     : std::min(d_cursor, d_expected.value_or(d_cursor) - most_missing_blocks);
}

std::size_t message_reader::most_blocks() const
{
    return d_codec.layout().blocks({max_message_len, 0, 1, shortest_bursts.size() - 1});
}

void message_reader::expect_burst_at(std::int64_t block)
{
    d_expected = block;
    d_cursor = block - most_missing_blocks;
}

void message_reader::read_bursts(bool is_last)
{
    const auto header_blocks = static_cast<std::int64_t>(d_codec.layout().header().blocks);
    while (true) {
        if (d_awaited) {
            const std::int64_t first = d_awaited->alignment.first_block;
            const auto end =
                first + static_cast<std::int64_t>(d_codec.layout().blocks(d_awaited->header));
            if (end > d_held.end() && !is_last)
                return;
            // After a failure the search goes on within the burst, which may have been cut short.
            d_cursor = first + header_blocks;
            if (read_payload(*std::exchange(d_awaited, std::nullopt)))
                expect_burst_at(end);
            continue;
        }
        const std::int64_t latest_start = d_expected ? *d_expected + most_missing_blocks : d_cursor;
        if (latest_start + header_blocks >= d_held.end())
            return;
        d_awaited = d_expected
                        ? d_search.near_at_any_offset(*std::exchange(d_expected, std::nullopt))
                        : d_search.at(d_cursor++);
    }
}

/*! Replaces d_burst, taking d_sent for its first blocks. */
bool message_reader::equalize_again(const found_header& found)
{
    const auto positions = static_cast<std::int64_t>(d_codec.format().data_len());
    const std::size_t blocks = d_codec.layout().blocks(found.header);
    const std::int64_t start = found.alignment.first_block;
    const std::int64_t first = std::max<std::int64_t>(start, 0);
    const auto held_of = [&](std::size_t count) -> std::size_t {
        return std::min(start + static_cast<std::int64_t>(count), d_held.end()) - first;
    };
    // On single carrier a shift is a delay, which the channel takes up.
    const int shift = d_codec.format().is_ofdm() ? found.alignment.shift : 0;
    const known_symbols known{static_cast<std::uint64_t>(first), held_of(d_sent.size() / positions),
                              &d_sent[(first - start) * positions], shift};
    const std::optional<equalized_blocks> again = d_output.equalize_again(known, held_of(blocks));
    if (!again)
        return false;
    held_symbols refitted(d_codec.format());
    for (std::size_t index = 0; index < again->symbols.size(); index += positions) {
        refitted.set_noise(&again->variances[index]);
        refitted.append(&again->symbols[index], 1);
    }
    refitted.align({start - first}, blocks, d_burst);
    return true;
}

/*! A guess that fails its check is still mostly right, so the channel is fitted to it. */
burst_codec::payload_guess message_reader::decode_or_refit(const found_header& found,
                                                           const burst_section& payload)
{
    d_held.align(found.alignment, d_codec.layout().blocks(found.header), d_burst);
    burst_codec::payload_guess guess = d_codec.decode_payload(payload, d_burst);
    d_sent.clear();
    d_codec.encode_header(found.header, d_sent);
    for (int refit = 0; refit < most_refits && !guess.is_sound; ++refit) {
        if (refit > 0) {
            d_sent.resize(d_codec.layout().header().blocks * d_codec.format().data_len());
            d_codec.encode_payload(payload, guess.sealed, d_sent);
        }
        if (equalize_again(found))
            guess = d_codec.decode_payload(payload, d_burst);
    }
    return guess;
}

bool message_reader::read_payload(const found_header& found)
{
    const burst_section& payload = d_codec.payload(found.header);
    burst_codec::payload_guess guess = decode_or_refit(found, payload);
    if (!guess.is_sound) {
        d_output.on_damaged();
        return false;
    }
    d_output.on_message(message_of(d_codec, found, payload, std::move(guess.sealed), d_burst));
    return true;
}

} // namespace gr::blindchan::messages
