// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/api.h>

#include "blocks/stream_continuity.h"

#include <gnuradio/sync_block.h>

#include <deque>

namespace gr::blindchan {

/*!
 * The scheduler's side of a sync block that passes samples through, but must see later samples
 * before it can tag earlier ones. Samples and upstream tags keep their port and offset. It holds
 * the samples itself, because they can outnumber a stream buffer.
 */
class held_sync_block : virtual public gr::sync_block {
public:
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override;
    /*! Puts out the samples that are released. */
    int work(int noutput_items,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override;

protected:
    explicit held_sync_block(int ports);

    /*! The samples before `end` are now held. \returns the first that must stay held */
    virtual std::uint64_t advance(std::uint64_t end) = 0;
    /*! A discontinuity or the stream's end comes at `offset`. All before it is then released. */
    virtual void restart(std::uint64_t offset) = 0;

    /*! Valid until the next call. */
    const antenna_samples& held_from(std::uint64_t offset);
    /*! Tags a sample that is held. */
    void emit_tag(int port, std::uint64_t offset, const pmt::pmt_t& key, const pmt::pmt_t& value);

private:
    struct stream {
        std::vector<gr_complex> samples; // from d_first_held on
        std::deque<gr::tag_t> tags;
        stream_continuity continuity;
    };

    void take(const gr_vector_const_void_star& items, std::size_t count);
    void queue_tag(int port, const gr::tag_t& tag);

    std::vector<stream> d_streams;
    antenna_samples d_pointers;
    std::vector<gr::tag_t> d_new_tags;
    std::vector<std::uint64_t> d_discontinuities;
    // Offsets of our own, since the scheduler's can start anew after unlock().
    std::uint64_t d_first_held = 0;
    std::uint64_t d_written = 0;
    std::uint64_t d_released = 0;
    std::uint64_t d_taken = 0;
    bool d_finished = false;
};

} // namespace gr::blindchan
