// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/stream_continuity.h"

#include <gnuradio/block.h>

#include <deque>
#include <mutex>

namespace gr::blindchan {

/*!
 * The scheduler's side of a block whose kernel holds items back or changes their rate.
 *
 * The subclass sees items and tags in stream order, hears of the stream's end, and emits any amount
 * at any time. Nothing that it sees depends on how the scheduler cuts the stream, except the length
 * of each piece. All inputs advance together, and so do all outputs.
 */
class queued_block : virtual public gr::block {
public:
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override;

protected:
    static constexpr int every_port = -1;

    queued_block();

    /*! The next items of every input. Only the first of them can carry a tag. */
    virtual void take(const gr_vector_const_void_star& items, std::size_t count) = 0;
    /*! Comes just before its item. A tag that stands on several inputs comes once. */
    virtual void take_tag(const gr::tag_t& tag) = 0;
    /*! In take_tag(): whether that tag marks lost samples, a retune or a new lock. */
    bool tag_breaks_stream() const { return d_tag_breaks_stream; }
    /*! The input has ended: emit what is held. */
    virtual void finish() = 0;

    /*! Items taken from each input so far, not counting a piece that take() is working on. */
    std::uint64_t taken() const { return d_taken; }
    /*! Items emitted on the first output so far. */
    std::uint64_t emitted() const { return d_emitted; }

    void emit(const void* items, std::size_t count, int port = 0);
    /*! Tags an item that is not yet emitted, or that this call of take() or finish() emitted. */
    void emit_tag(std::uint64_t offset, gr::tag_t tag, int port = every_port);
    void emit_tag(std::uint64_t offset,
                  const pmt::pmt_t& key,
                  const pmt::pmt_t& value,
                  int port = every_port);

    /*! Held during take(), take_tag() and finish(). Setters and getters lock it. */
    mutable std::mutex d_kernel_mutex;

private:
    struct output {
        std::size_t item_size = 0;
        char* buffer = nullptr;  // the scheduler's, during general_work()
        std::size_t filled = 0;  // bytes in it
        std::size_t room = 0;    // its size in bytes
        std::vector<char> queue; // what did not fit
        std::size_t head = 0;
    };

    bool has_queued() const;
    void open_outputs(gr_vector_void_star& buffers, int room);
    int close_outputs();
    std::size_t feed(gr_vector_const_void_star& items, std::size_t count);
    void collect_tags(std::size_t inputs, std::size_t count);

    std::vector<output> d_outputs;
    std::deque<std::pair<gr::tag_t, int>> d_output_tags; // each with its port
    stream_continuity d_continuity;
    bool d_tag_breaks_stream = false;
    std::vector<gr::tag_t> d_input_tags;
    std::vector<gr::tag_t> d_port_tags;
    std::uint64_t d_taken = 0;
    std::uint64_t d_emitted = 0;
    std::uint64_t d_written = 0;
    bool d_finished = false;
};

} // namespace gr::blindchan
