// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/message_blocks.h>

#include "blocks/buffering.h"
#include "blocks/pmt_dict.h"
#include "blocks/status_dict.h"
#include "blocks/stream_continuity.h"
#include "blocks/stream_end.h"
#include "kernels/core/require.h"
#include "kernels/messages/burst_receiver.h"

#include <gnuradio/io_signature.h>

#include <cmath>
#include <mutex>
#include <set>
#include <utility>

namespace gr::blindchan {
namespace {

using namespace messages;

/*!
 * The scheduler does not call a sink whose input has ended and is empty, and the last burst would
 * stay inside. So the latest sample is left in the buffer, although the kernel has had it.
 */
class receiver_impl final : public message_receiver {
public:
    receiver_impl(const block_format& format,
                  const std::string& method,
                  const synchronizer::settings& settings,
                  double sample_rate)
        : gr::block("message_receiver",
                    gr::io_signature::make(settings.rx, settings.rx, sizeof(gr_complex)),
                    gr::io_signature::make(0, 0, 0)),
          d_kernel(format, method, settings, [this](const auto& message) { publish(message); }),
          d_sample_rate(sample_rate),
          d_antennas(settings.rx),
          d_continuity(settings.rx)
    {
        buffering::reserve(*this, buffering::against_pauses);
        message_port_register_out(d_port);
    }

    /*! The buffers exist by now. A sink that kept their rate would wait for them to fill. */
    bool start() override
    {
        set_relative_rate(1, 1);
        return message_receiver::start();
    }

    bool stop() override
    {
        buffering::reserve(*this, buffering::against_pauses);
        return message_receiver::stop();
    }

    pmt::pmt_t status() const override
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        const message_status now = d_kernel.status();
        const sync_status timing = d_kernel.timing().status();
        return dict_of({{"locks", pmt::from_uint64(now.locks)},
                        {"messages", pmt::from_uint64(now.messages)},
                        {"quick_messages", pmt::from_uint64(now.quick_messages)},
                        {"bytes", pmt::from_uint64(now.bytes)},
                        {"damaged", pmt::from_uint64(now.damaged)},
                        {"throttled", pmt::from_bool(now.throttled)},
                        {"tones", list_of_interferers(timing.tones)},
                        {"neighbours", list_of_interferers(timing.neighbours)},
                        {"failure", pmt::intern(now.failure)}});
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), input_ends_after(*this, 1) ? 1 : left() + 1);
    }

    int general_work(int /*noutput_items*/,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& /*output_items*/) override
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        const int count = std::min(buffering::most_per_call,
                                   *std::min_element(ninput_items.begin(), ninput_items.end()));
        int next = left();
        for (const int index : discontinuities(next, count)) {
            push(input_items, std::exchange(next, index), index);
            d_kernel.restart();
        }
        push(input_items, next, count);
        const bool is_last = input_ends_after(*this, count);
        if (is_last)
            d_kernel.finish();
        d_left = is_last ? std::nullopt : std::optional(nitems_read(0) + count - 1);
        consume_each(is_last ? count : count - 1);
        return 0;
    }

private:
    /*! How many of the input's first samples the kernel has had. A new buffer has none. */
    int left() { return d_left == nitems_read(0) ? 1 : 0; }

    std::set<int> discontinuities(int first, int end)
    {
        std::set<int> indices;
        for (unsigned port = 0; port < d_antennas.size(); ++port) {
            get_tags_in_window(d_tags, port, first, end);
            std::stable_sort(d_tags.begin(), d_tags.end(), gr::tag_t::offset_compare);
            for (const gr::tag_t& tag : d_tags)
                if (d_continuity[port].breaks_at(tag))
                    indices.insert(static_cast<int>(tag.offset - nitems_read(port)));
        }
        return indices;
    }

    void push(const gr_vector_const_void_star& items, int first, int end)
    {
        for (std::size_t antenna = 0; antenna < items.size(); ++antenna)
            d_antennas[antenna] = static_cast<const gr_complex*>(items[antenna]) + first;
        d_kernel.push(d_antennas, end - first);
    }

    void publish(const received_message& message)
    {
        pmt::pmt_t metadata =
            dict_of({{"first_sample", pmt::from_long(message.first_sample)},
                     {"snr_db", pmt::from_double(message.snr_db)},
                     {"mer_db", pmt::from_double(message.mer_db)},
                     {"frequency_offset", pmt::from_double(message.frequency_offset)},
                     {"counter", pmt::from_long(message.counter)}});
        if (d_sample_rate > 0)
            metadata = pmt::dict_add(metadata, pmt::intern("frequency_offset_hz"),
                                     pmt::from_double(message.frequency_offset * d_sample_rate));
        message_port_pub(
            d_port, pmt::cons(metadata, pmt::init_u8vector(message.bytes.size(), message.bytes)));
    }

    burst_receiver d_kernel;
    const double d_sample_rate;
    mutable std::mutex d_mutex;
    antenna_samples d_antennas;
    std::vector<stream_continuity> d_continuity; // of each antenna
    std::vector<gr::tag_t> d_tags;
    std::optional<std::uint64_t> d_left; // the offset of the sample that was left in the buffer
    const pmt::pmt_t d_port = pmt::intern("pdus");
};

} // namespace

message_receiver::sptr message_receiver::make(const block_format& format,
                                              const std::string& method,
                                              const synchronizer::settings& settings,
                                              double sample_rate)
{
    require_range("rx", settings.rx, 1, limits::antennas);
    require(sample_rate >= 0 && std::isfinite(sample_rate), "sample_rate is ", sample_rate,
            "; give a rate above 0 in Hz, or none");
    return gnuradio::make_block_sptr<receiver_impl>(format, method, settings, sample_rate);
}

} // namespace gr::blindchan
