// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/queued_block.h"

#include <gnuradio/blindchan/tags.h>

#include <gnuradio/io_signature.h>

#include <algorithm>

namespace gr::blindchan {

/*! The signature of one port. */
template <typename Item>
gr::io_signature::sptr stream_of()
{
    return gr::io_signature::make(1, 1, sizeof(Item));
}

/*! Hands a stream to `use(items, groups)` in whole groups. It copies only those that are cut. */
template <typename Item>
class grouper {
public:
    explicit grouper(std::size_t length) : d_length(length) { d_held.reserve(length); }

    std::size_t length() const { return d_length; }
    /*! Items of the group that is not yet whole. */
    std::size_t held() const { return d_held.size(); }

    template <typename Use>
    void feed(const Item* items, std::size_t count, const Use& use)
    {
        const Item* const end = items + count;
        if (!d_held.empty()) {
            const std::size_t missing = std::min(count, d_length - d_held.size());
            d_held.insert(d_held.end(), items, items + missing);
            items += missing;
            if (d_held.size() == d_length)
                pad(use);
        }
        const std::size_t groups = (end - items) / d_length;
        if (groups > 0)
            use(items, groups);
        d_held.insert(d_held.end(), items + groups * d_length, end);
    }

    /*! Fills a partial group with zeros, and hands it on. */
    template <typename Use>
    void pad(const Use& use)
    {
        if (d_held.empty())
            return;
        d_held.resize(d_length);
        use(d_held.data(), 1);
        d_held.clear();
    }

private:
    std::size_t d_length;
    std::vector<Item> d_held;
};

/*!
 * A block that turns each group of input items into a group of output items.
 *
 * A group that the stream's end or a "blindchan_sync" tag cuts short is filled with zeros.
 */
template <typename In, typename Out>
class grouped_block : public queued_block {
protected:
    grouped_block(std::size_t in_len, std::size_t out_len)
        : d_groups(in_len),
          d_out_len(out_len),
          d_batch(std::max<std::size_t>(1, batch_items / out_len)),
          d_converted(d_batch * out_len)
    {
        set_relative_rate(out_len, in_len);
    }

    virtual void convert(const In* in, std::size_t groups, Out* out) = 0;
    /*! Where in the output group the tag of an input group's item belongs. */
    virtual std::size_t place(const gr::tag_t& tag, std::size_t index) const = 0;

    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        d_groups.feed(static_cast<const In*>(items[0]), count,
                      [this](const In* in, std::size_t groups) { emit_converted(in, groups); });
    }

    void take_tag(const gr::tag_t& tag) override
    {
        if (pmt::eq(tag.key, tags::sync_key()))
            finish();
        emit_tag(emitted() + place(tag, d_groups.held()), tag);
    }

    void finish() final
    {
        d_groups.pad([this](const In* in, std::size_t groups) { emit_converted(in, groups); });
    }

private:
    static constexpr std::size_t batch_items = 2048; // stays in the first-level cache

    void emit_converted(const In* in, std::size_t groups)
    {
        for (std::size_t first = 0; first < groups; first += d_batch) {
            const std::size_t batch = std::min(d_batch, groups - first);
            convert(in + first * d_groups.length(), batch, d_converted.data());
            emit(d_converted.data(), batch * d_out_len);
        }
    }

    grouper<In> d_groups;
    const std::size_t d_out_len;
    const std::size_t d_batch;
    std::vector<Out> d_converted;
};

} // namespace gr::blindchan
