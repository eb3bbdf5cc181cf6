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

/*!
 * A block that turns each group of input items into a group of output items.
 *
 * A group that the stream's end or a "blindchan_sync" tag cuts short is filled with zeros.
 */
template <typename In, typename Out>
class grouped_block : public queued_block {
protected:
    grouped_block(std::size_t in_len, std::size_t out_len)
        : d_in_len(in_len),
          d_out_len(out_len),
          d_batch(std::max<std::size_t>(1, batch_items / out_len)),
          d_converted(d_batch * out_len)
    {
        d_held.reserve(in_len);
        set_relative_rate(out_len, in_len);
    }

    virtual void convert(const In* in, std::size_t groups, Out* out) = 0;
    /*! Where in the output group the tag of an input group's item belongs. */
    virtual std::size_t place(const gr::tag_t& tag, std::size_t index) const = 0;

    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        const In* in = static_cast<const In*>(items[0]);
        const In* const end = in + count;
        if (!d_held.empty()) {
            const std::size_t missing = std::min(count, d_in_len - d_held.size());
            d_held.insert(d_held.end(), in, in + missing);
            in += missing;
            if (d_held.size() == d_in_len)
                finish();
        }
        while (const std::size_t groups = std::min(d_batch, (end - in) / d_in_len)) {
            emit_converted(in, groups);
            in += groups * d_in_len;
        }
        d_held.insert(d_held.end(), in, end);
    }

    void take_tag(const gr::tag_t& tag) override
    {
        if (pmt::eq(tag.key, tags::sync_key()))
            finish();
        emit_tag(emitted() + place(tag, d_held.size()), tag);
    }

    void finish() final
    {
        if (d_held.empty())
            return;
        d_held.resize(d_in_len);
        emit_converted(d_held.data(), 1);
        d_held.clear();
    }

private:
    static constexpr std::size_t batch_items = 2048; // stays in the first-level cache

    void emit_converted(const In* in, std::size_t groups)
    {
        convert(in, groups, d_converted.data());
        emit(d_converted.data(), groups * d_out_len);
    }

    const std::size_t d_in_len;
    const std::size_t d_out_len;
    const std::size_t d_batch;
    std::vector<In> d_held;
    std::vector<Out> d_converted;
};

} // namespace gr::blindchan
