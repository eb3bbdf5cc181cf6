// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/message_blocks.h>

#include "blocks/pmt_dict.h"
#include "kernels/core/require.h"
#include "kernels/messages/burst_writer.h"

#include <gnuradio/io_signature.h>

#include <deque>
#include <mutex>

namespace gr::blindchan {
namespace {

using namespace messages;

// Idle zeros come in runs of whole blocks, so that no gap is too short for a receiver to see.
constexpr std::size_t idle_blocks = 8;
constexpr int most_queue_len = 1 << 20;

/*! Why a message cannot be sent, as "cause; remedy"; else empty. */
std::string fault_of(const pmt::pmt_t& pdu)
{
    if (!pmt::is_pair(pdu) || !is_dictionary(pmt::car(pdu)) || !pmt::is_u8vector(pmt::cdr(pdu)))
        return "it is no PDU of bytes; send a pair of a dictionary and a u8vector";
    const std::size_t length = pmt::length(pmt::cdr(pdu));
    if (length == 0 || length > max_message_len)
        return "it has " + std::to_string(length) + " bytes; send 1 to " +
               std::to_string(max_message_len);
    return "";
}

class transmitter_impl final : public message_transmitter {
public:
    transmitter_impl(const block_format& format, const message_transmitter_settings& settings)
        : gr::block("message_transmitter",
                    gr::io_signature::make(0, 0, 0),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_settings(settings),
          d_writer(format,
                   output_stage(settings.pulse, settings.samples_per_symbol),
                   settings.code,
                   settings.min_blocks)
    {
        require_range<long>("gap", settings.gap, 0, limits::held_samples / 4);
        require_range("queue_len", settings.queue_len, 1, most_queue_len);
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { enqueue(pdu); });
    }

    pmt::pmt_t status() const override
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        return dict_of({{"messages", pmt::from_uint64(d_sent)},
                        {"queued", pmt::from_uint64(d_queue.size())},
                        {"refused", pmt::from_uint64(d_refused)},
                        {"dropped", pmt::from_uint64(d_dropped)},
                        {"clipped", pmt::from_uint64(d_writer.clipped())}});
    }

    int general_work(int noutput_items,
                     gr_vector_int& /*ninput_items*/,
                     gr_vector_const_void_star& /*input_items*/,
                     gr_vector_void_star& output_items) override
    {
        // The scheduler may have seen upstream's end before upstream's last messages.
        const bool was_finished = finished();
        if (was_finished)
            while (const pmt::pmt_t pdu = delete_head_nowait(d_port))
                enqueue(pdu);
        const int produced = fill(static_cast<gr_complex*>(output_items[0]), noutput_items);
        return produced == 0 && was_finished ? WORK_DONE : produced;
    }

private:
    void enqueue(const pmt::pmt_t& pdu)
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        if (const std::string fault = fault_of(pdu); !fault.empty()) {
            ++d_refused;
            d_logger->warn("refused a message: {}", fault);
        } else if (d_queue.size() < static_cast<std::size_t>(d_settings.queue_len)) {
            d_queue.push_back(pdu);
        } else {
            ++d_dropped;
            if ((d_dropped & (d_dropped - 1)) == 0) // at powers of two, or the log would flood
                d_logger->warn("the queue of {} messages is full, {} dropped so far; send more "
                               "slowly, or raise queue_len",
                               d_settings.queue_len, d_dropped);
        }
    }

    int fill(gr_complex* output, std::size_t room)
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        std::size_t filled = 0;
        while (filled < room && (d_next < d_samples.size() || load_next(filled))) {
            const std::size_t count = std::min(room - filled, d_samples.size() - d_next);
            std::copy_n(&d_samples[d_next], count, output + filled);
            d_next += count;
            filled += count;
            if (d_is_burst && d_next == d_samples.size())
                tag(filled - 1, d_end_key, pmt::PMT_T);
        }
        return static_cast<int>(filled);
    }

    /*! Prepares the samples that follow, from that index of the output on, if there are any. */
    bool load_next(std::size_t index)
    {
        if (d_queue.empty() && (!d_settings.idle_zeros || finished()))
            return false;
        d_next = 0;
        d_is_burst = !d_queue.empty();
        if (!d_is_burst) {
            d_samples.assign(idle_blocks * d_writer.block_samples(), 0);
            return true;
        }
        const pmt::pmt_t pdu = std::move(d_queue.front());
        d_queue.pop_front();
        d_samples = d_writer.write(pmt::u8vector_elements(pmt::cdr(pdu)));
        d_samples.resize(d_samples.size() + d_settings.gap);
        ++d_sent;
        tag_start(index, pmt::car(pdu));
        return true;
    }

    void tag_start(std::size_t index, pmt::pmt_t metadata)
    {
        tag(index, d_start_key, pmt::PMT_T);
        tag(index, d_length_key, pmt::from_long(static_cast<long>(d_samples.size())));
        for (; pmt::is_pair(metadata); metadata = pmt::cdr(metadata)) {
            const pmt::pmt_t key = pmt::caar(metadata);
            if (pmt::is_symbol(key) && key != d_start_key && key != d_end_key &&
                key != d_length_key)
                tag(index, key, pmt::cdar(metadata));
        }
    }

    void tag(std::size_t index, const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        add_item_tag(0, nitems_written(0) + index, key, value, alias_pmt());
    }

    const message_transmitter_settings d_settings;
    burst_writer d_writer;
    mutable std::mutex d_mutex;
    std::deque<pmt::pmt_t> d_queue;
    std::vector<gr_complex> d_samples; // a burst or idle zeros, sent up to d_next
    std::size_t d_next = 0;
    bool d_is_burst = false;
    std::uint64_t d_sent = 0;
    std::uint64_t d_refused = 0;
    std::uint64_t d_dropped = 0;
    const pmt::pmt_t d_port = pmt::intern("pdus");
    const pmt::pmt_t d_start_key = pmt::intern("tx_sob");
    const pmt::pmt_t d_end_key = pmt::intern("tx_eob");
    const pmt::pmt_t d_length_key = pmt::intern("packet_len");
};

} // namespace

message_transmitter::sptr message_transmitter::make(const block_format& format,
                                                    const message_transmitter_settings& settings)
{
    return gnuradio::make_block_sptr<transmitter_impl>(format, settings);
}

} // namespace gr::blindchan
