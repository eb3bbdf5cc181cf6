// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/block_modulator.h>
#include <gnuradio/blindchan/packet_blocks.h>

#include "blocks/grouped_block.h"
#include "kernels/core/require.h"
#include "kernels/packets/packet_format.h"
#include "kernels/packets/packet_writer.h"
#include "kernels/transmit/output_stage.h"

namespace gr::blindchan {
namespace {

/*! Turns bytes into blocks of symbols, and leaves their sending to the subclass. */
class encoding_block : public queued_block {
public:
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        // A byte becomes many samples: take only about as many as the output has room for.
        ninput_items[0] = std::min<int>(ninput_items[0], noutput_items / relative_rate() + 1);
        return queued_block::general_work(noutput_items, ninput_items, input_items, output_items);
    }

protected:
    encoding_block(const block_format& format,
                   const packet_writer::settings& chosen,
                   int block_items)
        : d_writer(format, chosen),
          d_block_items(block_items),
          d_batch(1024 / format.total_len() + 1),
          d_symbols(d_batch * format.data_len())
    {
        const double packet_bits = 8 * (chosen.payload_len + packet_format::overhead);
        set_relative_rate(packet_bits / d_writer.block_bits() * block_items / chosen.payload_len);
    }

    /*! Emits up to batch() blocks. It may change the symbols. */
    virtual void send(gr_complex* symbols, std::size_t blocks) = 0;
    std::size_t batch() const { return d_batch; }

    void finish() override
    {
        d_writer.finish();
        send_ready();
    }

private:
    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        d_writer.write(static_cast<const std::uint8_t*>(items[0]), count);
        send_ready();
    }

    void take_tag(const gr::tag_t& tag) override
    {
        if (pmt::eq(tag.key, d_transfer_key))
            begin_transfer(tag.value);
        emit_tag(emitted() + d_writer.blocks_before_next_byte() * d_block_items, tag);
    }

    void begin_transfer(const pmt::pmt_t& label)
    {
        if (taken() > 0) {
            d_writer.finish();
            send_ready();
        }
        d_writer.set_label(pmt::is_uint64(label) ? transfer_label(pmt::to_uint64(label))
                                                 : std::nullopt);
    }

    void send_ready()
    {
        while (const std::size_t blocks = d_writer.read(d_symbols.data(), d_batch))
            send(d_symbols.data(), blocks);
    }

    packet_writer d_writer;
    std::size_t d_block_items;
    std::size_t d_batch;
    std::vector<gr_complex> d_symbols;
    const pmt::pmt_t d_transfer_key = pmt::intern("blindchan_transfer");
};

class encoder_impl : public packet_encoder, public encoding_block {
public:
    encoder_impl(const block_format& format, const packet_writer::settings& chosen)
        : gr::block("packet_encoder", stream_of<std::uint8_t>(), stream_of<gr_complex>()),
          encoding_block(format, chosen, format.data_len()),
          d_data_len(format.data_len())
    {
    }

private:
    void send(gr_complex* symbols, std::size_t blocks) override
    {
        emit(symbols, blocks * d_data_len);
    }

    std::size_t d_data_len;
};

class modulator_impl : public link_modulator, public encoding_block {
public:
    modulator_impl(const block_format& format,
                   const output_stage& stage,
                   const packet_writer::settings& chosen,
                   int silence)
        : gr::block("link_modulator", stream_of<std::uint8_t>(), stream_of<gr_complex>()),
          encoding_block(format, chosen, format.total_len() * stage.samples_per_symbol()),
          d_modulator(format),
          d_stage(stage),
          d_is_precoded(format.is_precoded()),
          d_silence(silence),
          d_framed(std::max(batch() * format.total_len(), stage.memory())),
          d_shaped(d_framed.size() * stage.samples_per_symbol())
    {
        require_range<long>("silence", silence, 0, limits::held_samples / 4);
    }

    std::uint64_t clipped() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return d_stage.clipped();
    }

private:
    void send(gr_complex* symbols, std::size_t blocks) override
    {
        if (d_is_precoded)
            d_modulator.precode(symbols, blocks, symbols);
        d_modulator.frame(symbols, blocks, d_framed.data());
        emit_framed(blocks * d_modulator.format().total_len());
    }

    void emit_framed(std::size_t count)
    {
        d_stage.process(d_framed.data(), count, d_shaped.data());
        emit(d_shaped.data(), count * d_stage.samples_per_symbol());
    }

    void finish() override
    {
        encoding_block::finish();
        std::fill(d_framed.begin(), d_framed.end(), 0);
        emit_framed(d_stage.memory());
        for (std::size_t sent = 0; sent < d_silence; sent += d_framed.size())
            emit(d_framed.data(), std::min(d_framed.size(), d_silence - sent));
    }

    block_modulator d_modulator;
    output_stage d_stage;
    bool d_is_precoded;
    std::size_t d_silence;
    std::vector<gr_complex> d_framed;
    std::vector<gr_complex> d_shaped;
};

} // namespace

packet_encoder::sptr packet_encoder::make(const block_format& format,
                                          int payload_len,
                                          int lead_in,
                                          const std::string& code)
{
    return gnuradio::make_block_sptr<encoder_impl>(
        format, packet_writer::settings{payload_len, lead_in, code});
}

link_modulator::sptr link_modulator::make(const block_format& format,
                                          const std::vector<float>& pulse,
                                          int samples_per_symbol,
                                          int payload_len,
                                          int lead_in,
                                          int silence,
                                          const std::string& code)
{
    return gnuradio::make_block_sptr<modulator_impl>(
        format, output_stage(pulse, samples_per_symbol),
        packet_writer::settings{payload_len, lead_in, code}, silence);
}

} // namespace gr::blindchan
