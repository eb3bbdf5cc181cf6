// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/quick_reader.h"

#include <utility>

namespace gr::blindchan::messages {
namespace {

// The blocks that a rough channel is taken from, in shortest bursts. One is all that is sure to be
// the same sender's, and more help in noise.
constexpr std::array<std::size_t, 2> rough_windows = {1, 3};

} // namespace

bool quick_reader::suits(const block_format& format)
{
    return format.is_ofdm() && !format.is_differential() && format.phase_step() == 0 &&
           format.real_positions().empty();
}

quick_reader::quick_reader(const block_format& format, int rx, int order, handler output)
    : d_output(std::move(output)),
      d_codec(format),
      d_equalizer(format, rx, order),
      d_held(format),
      d_search(d_codec, d_held),
      d_unread(format, rx)
{
}

void quick_reader::begin_lock()
{
    d_unread.keep_last(0);
    d_first_unread = 0;
    d_tries = 0;
    d_awaited.reset();
}

bool quick_reader::push(const antenna_samples& streams, std::size_t blocks)
{
    d_unread.append(streams, 0, blocks);
    return read_bursts(false);
}

bool quick_reader::read_bursts(bool is_last)
{
    const burst_layout& layout = d_codec.layout();
    const std::size_t shortest = std::max<std::size_t>(
        blocks_to_acquire(d_codec.format().constellation()), layout.header().blocks + 2);
    while (true) {
        const std::size_t held = d_unread.size();
        if (d_awaited) {
            if (held < d_awaited->alignment.first_block + layout.blocks(d_awaited->header) &&
                !is_last)
                return true;
            if (!read_payload(*std::exchange(d_awaited, std::nullopt)))
                return false;
            d_tries = 0;
            continue;
        }
        // So few are the silence after a burst, which the synchronizer took for a part of it.
        if (held <= header_search::most_missing_blocks)
            return true;
        const std::size_t window = rough_windows[d_tries] * shortest;
        if (held < window && !is_last)
            return true;
        d_awaited = find_header(std::min(window, held));
        if (!d_awaited && (++d_tries == rough_windows.size() || (is_last && held <= window)))
            return false;
    }
}

std::optional<found_header> quick_reader::find_header(std::size_t blocks)
{
    if (!d_equalizer.load(d_unread.samples(), {0, static_cast<int>(blocks)}))
        return std::nullopt;
    d_held.clear();
    d_equalizer.equalize_roughly(
        static_cast<int>(d_codec.layout().header().blocks + header_search::most_missing_blocks),
        d_held);
    return d_search.near(0);
}

bool quick_reader::read_payload(found_header found)
{
    const burst_layout& layout = d_codec.layout();
    const std::int64_t start = found.alignment.first_block;
    const std::int64_t first = std::max<std::int64_t>(start, 0);
    const auto held_of = [&](std::size_t count) {
        return static_cast<int>(std::min<std::int64_t>(start + count, d_unread.size()) - first);
    };
    const std::size_t blocks = layout.blocks(found.header);
    const block_range range{static_cast<std::size_t>(first), held_of(blocks)};
    if (!d_equalizer.load(d_unread.samples(), range))
        return false;
    d_known.clear();
    d_codec.encode_header(found.header, d_known);
    d_held.clear(first);
    d_equalizer.equalize(&d_known[(first - start) * d_codec.format().data_len()],
                         held_of(layout.header().blocks), d_held);
    d_held.align({start}, blocks, d_burst);

    const burst_section& payload = d_codec.payload(found.header);
    burst_codec::payload_guess guess = d_codec.decode_payload(payload, d_burst);
    if (!guess.is_sound)
        return false;
    found.alignment = {d_first_unread + start};
    d_output(message_of(d_codec, found, payload, std::move(guess.sealed), d_burst),
             d_equalizer.snr_db());
    d_first_unread += first + range.count;
    d_unread.keep_last(d_unread.size() - range.first - range.count);
    return true;
}

} // namespace gr::blindchan::messages
