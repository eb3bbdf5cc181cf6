// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/queued_block.h"

#include "blocks/buffering.h"
#include "blocks/stream_end.h"

#include <algorithm>

namespace gr::blindchan {

queued_block::queued_block()
{
    set_tag_propagation_policy(TPP_DONT);
}

bool queued_block::has_queued() const
{
    return !d_outputs.empty() &&
           std::all_of(d_outputs.begin(), d_outputs.end(),
                       [](const output& port) { return !port.queue.empty(); });
}

void queued_block::forecast(int, gr_vector_int& required)
{
    // Asking for nothing is the only way to be called again after the last input item.
    const bool needs_no_input = has_queued() || (!d_finished && input_ends_after(*this, 0));
    std::fill(required.begin(), required.end(), needs_no_input ? 0 : 1);
}

int queued_block::general_work(int noutput_items,
                               gr_vector_int& ninput_items,
                               gr_vector_const_void_star& input_items,
                               gr_vector_void_star& output_items)
{
    const std::lock_guard<std::mutex> lock(d_kernel_mutex);
    open_outputs(output_items, noutput_items);
    const std::size_t offered = std::min(
        buffering::most_per_call, *std::min_element(ninput_items.begin(), ninput_items.end()));
    const std::size_t used = has_queued() ? 0 : feed(input_items, offered);
    if (used > 0)
        d_finished = false;
    if (!d_finished && !has_queued() && input_ends_after(*this, used)) {
        d_finished = true;
        finish();
    }
    consume_each(static_cast<int>(used));
    return close_outputs();
}

void queued_block::collect_tags(std::size_t inputs, std::size_t count)
{
    d_input_tags.clear();
    for (std::size_t port = 0; port < inputs; ++port) {
        const std::size_t earlier = d_input_tags.size();
        get_tags_in_window(d_port_tags, port, 0, count);
        for (gr::tag_t& tag : d_port_tags) {
            // The scheduler's counts can start anew after unlock(), while ours go on.
            tag.offset += d_taken - nitems_read(port);
            const auto same = [&tag](const gr::tag_t& other) {
                return other.offset == tag.offset && pmt::eq(other.key, tag.key) &&
                       pmt::equal(other.value, tag.value);
            };
            if (std::none_of(d_input_tags.begin(), d_input_tags.begin() + earlier, same))
                d_input_tags.push_back(tag);
        }
    }
    std::stable_sort(d_input_tags.begin(), d_input_tags.end(), gr::tag_t::offset_compare);
}

std::size_t queued_block::feed(gr_vector_const_void_star& items, std::size_t count)
{
    collect_tags(items.size(), count);
    const std::uint64_t start = d_taken;
    const auto take_until = [&](std::uint64_t end) {
        const std::size_t piece = end - d_taken;
        if (piece == 0)
            return;
        take(items, piece);
        d_taken = end;
        for (std::size_t port = 0; port < items.size(); ++port)
            items[port] = static_cast<const char*>(items[port]) +
                          piece * input_signature()->sizeof_stream_item(static_cast<int>(port));
    };
    for (const gr::tag_t& tag : d_input_tags) {
        take_until(tag.offset);
        d_tag_breaks_stream = d_continuity.breaks_at(tag);
        take_tag(tag);
    }
    take_until(start + count);
    return count;
}

void queued_block::open_outputs(gr_vector_void_star& buffers, int room)
{
    d_outputs.resize(buffers.size());
    for (std::size_t index = 0; index < buffers.size(); ++index) {
        output& port = d_outputs[index];
        port.item_size = output_signature()->sizeof_stream_item(static_cast<int>(index));
        port.buffer = static_cast<char*>(buffers[index]);
        port.room = room * port.item_size;
        port.filled = std::min(port.room, port.queue.size() - port.head);
        std::copy_n(port.queue.data() + port.head, port.filled, port.buffer);
        port.head += port.filled;
        if (port.head == port.queue.size()) {
            port.queue.clear();
            port.head = 0;
        }
    }
}

int queued_block::close_outputs()
{
    if (d_outputs.empty())
        return 0;
    const std::size_t count = d_outputs[0].filled / d_outputs[0].item_size;
    for (; !d_output_tags.empty() && d_output_tags.front().first.offset < d_written + count;
         d_output_tags.pop_front()) {
        for (std::size_t port = 0; port < d_outputs.size(); ++port) {
            auto [tag, only_port] = d_output_tags.front();
            tag.offset = std::max(tag.offset, d_written) - d_written + nitems_written(port);
            if (only_port == every_port || only_port == static_cast<int>(port))
                add_item_tag(port, tag);
        }
    }
    d_written += count;
    return static_cast<int>(count);
}

void queued_block::emit(const void* items, std::size_t count, int port)
{
    output& target = d_outputs.at(port);
    const char* bytes = static_cast<const char*>(items);
    const std::size_t size = count * target.item_size;
    const std::size_t direct = std::min(size, target.room - target.filled);
    std::copy_n(bytes, direct, target.buffer + target.filled);
    target.filled += direct;
    target.queue.insert(target.queue.end(), bytes + direct, bytes + size);
    if (port == 0)
        d_emitted += count;
}

void queued_block::emit_tag(std::uint64_t offset, gr::tag_t tag, int port)
{
    tag.offset = offset;
    const auto place = std::upper_bound(
        d_output_tags.begin(), d_output_tags.end(), offset,
        [](std::uint64_t at, const auto& queued) { return at < queued.first.offset; });
    d_output_tags.emplace(place, std::move(tag), port);
}

void queued_block::emit_tag(std::uint64_t offset,
                            const pmt::pmt_t& key,
                            const pmt::pmt_t& value,
                            int port)
{
    gr::tag_t tag;
    tag.key = key;
    tag.value = value;
    tag.srcid = alias_pmt();
    emit_tag(offset, tag, port);
}

} // namespace gr::blindchan
