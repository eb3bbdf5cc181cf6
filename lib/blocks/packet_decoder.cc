// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/packet_blocks.h>

#include "blocks/buffering.h"
#include "blocks/grouped_block.h"
#include "blocks/noise_tag.h"
#include "blocks/packet_tag.h"
#include "blocks/pmt_dict.h"
#include "kernels/packets/coded_reader.h"
#include "kernels/packets/packet_reader.h"
#include "kernels/packets/transfer_log.h"

#include <utility>

namespace gr::blindchan {
namespace {

constexpr std::size_t blocks_per_status = 400;
// Uncoded packets need more SNR than a lock does, and seeking them at every place and rotation
// costs more than receiving. So once a span of blocks with no lock has held none, few spans are
// searched.
constexpr std::size_t span_blocks = 1024;
constexpr std::size_t spans_per_search = 16;

pmt::pmt_t to_pmt(const std::optional<std::uint64_t>& value)
{
    return value ? pmt::from_uint64(*value) : pmt::PMT_NIL;
}

pmt::pmt_t to_pmt(const std::deque<transfer_record>& records)
{
    pmt::pmt_t list = pmt::make_vector(records.size(), pmt::PMT_NIL);
    for (std::size_t i = 0; i < records.size(); ++i)
        pmt::vector_set(list, i,
                        dict_of({{"number", to_pmt(records[i].number)},
                                 {"first_byte", to_pmt(records[i].first_byte)},
                                 {"payload_len", to_pmt(records[i].payload_len)},
                                 {"label", to_pmt(records[i].label)},
                                 {"confirmed_bytes", to_pmt(records[i].confirmed_bytes)},
                                 {"total_bytes", to_pmt(records[i].total_bytes)}}));
    return list;
}

pmt::pmt_t to_dict(const packet_status& status)
{
    pmt::pmt_t losses = pmt::make_vector(status.losses.size(), pmt::PMT_NIL);
    for (std::size_t i = 0; i < status.losses.size(); ++i)
        pmt::vector_set(losses, i,
                        pmt::make_tuple(pmt::from_uint64(status.losses[i].offset),
                                        pmt::from_uint64(status.losses[i].bytes)));
    const char* failure =
        status.receiving
            ? ""
            : "no packet passes its check; use the transmitter's waveform and code, raise "
              "the SNR, or widen the frequency search";
    return dict_of({
        {"receiving", pmt::from_bool(status.receiving)},
        {"failure", pmt::intern(failure)},
        {"spectrum_inverted", pmt::from_bool(status.spectrum_inverted)},
        {"packets", pmt::from_uint64(status.packets)},
        {"bytes", pmt::from_uint64(status.bytes)},
        {"lost_packets", pmt::from_uint64(status.lost_packets)},
        {"lost_bytes", pmt::from_uint64(status.lost_bytes)},
        {"transfers", pmt::from_uint64(status.transfers)},
        {"ignored_packets", pmt::from_uint64(status.ignored_packets)},
        {"total_bytes", to_pmt(status.total_bytes)},
        {"losses", losses},
        {"recent_transfers", to_pmt(status.recent_transfers)},
    });
}

/*! Both dictionaries in one, with the failure of the first stage that fails. */
pmt::pmt_t merge(const pmt::pmt_t& upstream, const pmt::pmt_t& own)
{
    static const pmt::pmt_t failure = pmt::intern("failure");
    static const pmt::pmt_t none = pmt::intern("");
    const auto fails = [](const pmt::pmt_t& dict) {
        return !pmt::eq(pmt::dict_ref(dict, failure, none), none);
    };
    if (fails(upstream))
        return pmt::dict_update(own, upstream);
    const pmt::pmt_t merged = pmt::dict_update(upstream, own);
    return fails(own) ? pmt::dict_add(merged, pmt::intern("stage"), pmt::intern("packets"))
                      : merged;
}

pmt::pmt_t with_hertz(const pmt::pmt_t& status, double sample_rate)
{
    const pmt::pmt_t offset = pmt::dict_ref(status, pmt::intern("frequency_offset"), pmt::PMT_NIL);
    if (sample_rate > 0 && pmt::is_real(offset))
        return pmt::dict_add(status, pmt::intern("frequency_offset_hz"),
                             pmt::from_double(pmt::to_double(offset) * sample_rate));
    return status;
}

std::unique_ptr<symbol_reader> make_reader(const block_format& format, const std::string& code)
{
    if (code.empty())
        return std::make_unique<packet_reader>(format);
    return std::make_unique<coded_reader>(format, code);
}

class decoder_impl : public packet_decoder, public queued_block, transfer_log::listener {
public:
    decoder_impl(const block_format& format,
                 bool mmse,
                 bool once,
                 double sample_rate,
                 const std::string& code)
        : gr::block("packet_decoder", stream_of<gr_complex>(), stream_of<std::uint8_t>()),
          d_reader(make_reader(format, code)),
          d_log(d_reader->block_bits(), once, *this),
          d_is_coded(!code.empty()),
          d_mmse(mmse),
          d_blocks(format.data_len())
    {
        buffering::reserve(*this, buffering::between_blocks);
        message_port_register_out(d_status_port);
        message_port_register_in(pmt::intern("upstream"));
        set_msg_handler(pmt::intern("upstream"), [this, sample_rate](const pmt::pmt_t& message) {
            if (!pmt::is_dict(message) || !is_dictionary(message))
                return;
            const std::lock_guard<std::mutex> lock(d_kernel_mutex);
            d_upstream = with_hertz(message, sample_rate);
            publish();
        });
    }

    pmt::pmt_t status() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return to_dict(d_log.status());
    }

private:
    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        d_blocks.feed(static_cast<const gr_complex*>(items[0]), count,
                      [this](const gr_complex* symbols, std::size_t blocks) {
                          push(symbols, blocks);
                          d_unreported_blocks += blocks;
                      });
        if (d_unreported_blocks >= blocks_per_status || state() != d_reported_state)
            publish();
    }

    void push(const gr_complex* symbols, std::size_t blocks)
    {
        if (d_packets_are_tags)
            d_log.on_skipped(blocks * d_reader->block_bits());
        else if (d_is_data || d_is_coded)
            d_reader->push(symbols, blocks, d_log);
        else
            push_unlocked(symbols, blocks);
    }

    void push_unlocked(const gr_complex* symbols, std::size_t blocks)
    {
        while (blocks > 0) {
            const std::size_t piece =
                std::min(blocks, span_blocks - d_unlocked_blocks % span_blocks);
            if (d_unlocked_blocks < span_blocks)
                d_reader->push(symbols, piece, d_log);
            else
                d_log.on_skipped(piece * d_reader->block_bits());
            symbols += piece * d_blocks.length();
            blocks -= piece;
            d_unlocked_blocks = (d_unlocked_blocks + piece) % (spans_per_search * span_blocks);
            if (d_unlocked_blocks != span_blocks)
                continue;
            if (std::exchange(d_packets_before, d_log.status().packets) == d_log.status().packets)
                d_reader->flush(d_log);
            else
                d_unlocked_blocks = 0;
        }
    }

    void take_tag(const gr::tag_t& tag) override
    {
        if (pmt::eq(tag.key, tags::sync_key())) {
            flush();
            d_packets_are_tags = tag.value && is_dictionary(tag.value) &&
                                 pmt::dict_has_key(tag.value, packet_tag::code_key());
        } else if (pmt::eq(tag.key, d_data_key) && tag.value && is_dictionary(tag.value)) {
            d_is_data =
                !pmt::eq(pmt::dict_ref(tag.value, pmt::intern("data"), pmt::PMT_T), pmt::PMT_F);
            if (d_is_data)
                d_unlocked_blocks = 0;
        } else if (d_packets_are_tags && pmt::eq(tag.key, packet_tag::key())) {
            packet_tag::deliver(tag.value, d_log);
        } else if (d_packets_are_tags && pmt::eq(tag.key, packet_tag::sideband_key())) {
            d_log.on_sideband(pmt::eq(tag.value, pmt::PMT_T));
        }
        read_noise_tag(tag, d_mmse, *d_reader);
    }

    void finish() override
    {
        flush();
        publish();
    }

    void flush()
    {
        d_blocks.pad(
            [this](const gr_complex* symbols, std::size_t blocks) { push(symbols, blocks); });
        d_reader->flush(d_log);
    }

    void on_bytes(std::uint64_t offset, const std::uint8_t* bytes, std::size_t count) override
    {
        const std::uint64_t transfer = d_log.status().transfers;
        if (d_next != std::pair(transfer, offset))
            emit_tag(emitted(), d_offset_key, pmt::from_uint64(offset));
        d_next = {transfer, offset + count};
        emit(bytes, count);
    }

    std::pair<bool, bool> state() const
    {
        return {d_log.status().receiving, d_log.status().total_bytes.has_value()};
    }

    void publish()
    {
        d_unreported_blocks = 0;
        d_reported_state = state();
        if (!pmt::is_null(message_subscribers(d_status_port)))
            message_port_pub(d_status_port, merge(d_upstream, to_dict(d_log.status())));
    }

    std::unique_ptr<symbol_reader> d_reader;
    transfer_log d_log;
    bool d_packets_are_tags = false;
    bool d_is_coded;
    bool d_is_data = true;
    std::size_t d_unlocked_blocks = 0;
    std::uint64_t d_packets_before = 0; // at the end of the last span that was searched
    bool d_mmse;
    grouper<gr_complex> d_blocks;
    std::pair<std::uint64_t, std::uint64_t> d_next; // the transfer and offset that need no tag
    std::size_t d_unreported_blocks = 0;
    std::pair<bool, bool> d_reported_state;
    pmt::pmt_t d_upstream = pmt::make_dict();
    const pmt::pmt_t d_status_port = pmt::intern("status");
    const pmt::pmt_t d_data_key = pmt::intern("blindchan_data");
    const pmt::pmt_t d_offset_key = pmt::intern("blindchan_offset");
};

} // namespace

packet_decoder::sptr packet_decoder::make(
    const block_format& format, bool mmse, bool once, double sample_rate, const std::string& code)
{
    return gnuradio::make_block_sptr<decoder_impl>(format, mmse, once, sample_rate, code);
}

} // namespace gr::blindchan
