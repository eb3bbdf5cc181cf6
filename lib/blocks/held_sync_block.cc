// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/held_sync_block.h"

#include <gnuradio/blindchan/tags.h>

#include "blocks/buffering.h"
#include "blocks/stream_end.h"

#include <algorithm>

namespace gr::blindchan {

held_sync_block::held_sync_block(int ports) : d_streams(ports), d_pointers(ports)
{
    set_tag_propagation_policy(TPP_DONT);
    // The rate is one, but not within each call.
    set_fixed_rate(false);
}

void held_sync_block::forecast(int, gr_vector_int& required)
{
    // Asking for nothing is the only way to be called again after the last input item.
    const bool needs_no_input =
        d_written < d_released || (!d_finished && input_ends_after(*this, 0));
    std::fill(required.begin(), required.end(), needs_no_input ? 0 : 1);
}

int held_sync_block::general_work(int noutput_items,
                                  gr_vector_int& ninput_items,
                                  gr_vector_const_void_star& input_items,
                                  gr_vector_void_star& output_items)
{
    int used = 0;
    if (d_written == d_released) {
        used = std::min({noutput_items, buffering::most_per_call,
                         *std::min_element(ninput_items.begin(), ninput_items.end())});
        take(input_items, used);
        d_finished = input_ends_after(*this, used);
        if (d_finished) {
            restart(d_taken);
            d_released = d_taken;
        }
    }
    consume_each(used);
    return work(noutput_items, input_items, output_items);
}

void held_sync_block::take(const gr_vector_const_void_star& items, std::size_t count)
{
    d_discontinuities.clear();
    for (int port = 0; port < static_cast<int>(d_streams.size()); ++port) {
        std::vector<gr_complex>& held = d_streams[port].samples;
        // The vector only grows, since it would clear what is added to it.
        const std::size_t kept = d_taken - d_written;
        held.resize(std::max(held.size(), kept + count));
        if (d_written > d_first_held)
            std::copy(held.data() + (d_written - d_first_held),
                      held.data() + (d_taken - d_first_held), held.data());
        std::copy_n(static_cast<const gr_complex*>(items[port]), count, held.data() + kept);

        get_tags_in_window(d_new_tags, port, 0, count);
        for (gr::tag_t& tag : d_new_tags) {
            tag.offset += d_taken - nitems_read(port);
            queue_tag(port, tag);
            if (d_streams[port].continuity.breaks_at(tag))
                d_discontinuities.push_back(tag.offset);
        }
    }
    d_first_held = d_written;
    d_taken += count;

    std::sort(d_discontinuities.begin(), d_discontinuities.end());
    for (const std::uint64_t offset : d_discontinuities) {
        advance(offset);
        restart(offset);
    }
    d_released = advance(d_taken);
}

int held_sync_block::work(int noutput_items,
                          gr_vector_const_void_star&,
                          gr_vector_void_star& output_items)
{
    const std::uint64_t count = std::min<std::uint64_t>(noutput_items, d_released - d_written);
    const antenna_samples& held = held_from(d_written);
    for (std::size_t port = 0; port < d_streams.size(); ++port) {
        const bool is_connected = port < output_items.size();
        if (is_connected)
            std::copy_n(held[port], count, static_cast<gr_complex*>(output_items[port]));
        std::deque<gr::tag_t>& queued = d_streams[port].tags;
        for (; !queued.empty() && queued.front().offset < d_written + count; queued.pop_front()) {
            if (is_connected) {
                queued.front().offset += nitems_written(port) - d_written;
                add_item_tag(port, queued.front());
            }
        }
    }
    d_written += count;
    return static_cast<int>(count);
}

const antenna_samples& held_sync_block::held_from(std::uint64_t offset)
{
    for (std::size_t port = 0; port < d_streams.size(); ++port)
        d_pointers[port] = d_streams[port].samples.data() + (offset - d_first_held);
    return d_pointers;
}

void held_sync_block::queue_tag(int port, const gr::tag_t& tag)
{
    std::deque<gr::tag_t>& queued = d_streams[port].tags;
    queued.insert(std::upper_bound(queued.begin(), queued.end(), tag, gr::tag_t::offset_compare),
                  tag);
}

void held_sync_block::emit_tag(int port,
                               std::uint64_t offset,
                               const pmt::pmt_t& key,
                               const pmt::pmt_t& value)
{
    gr::tag_t tag;
    tag.offset = offset;
    tag.key = key;
    tag.value = value;
    tag.srcid = alias_pmt();
    queue_tag(port, tag);
}

} // namespace gr::blindchan
