// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/link_demodulator.h>

#include "blocks/buffering.h"
#include "blocks/equalizer_output.h"
#include "blocks/packet_tag.h"
#include "blocks/pmt_dict.h"
#include "blocks/status_dict.h"
#include "blocks/waiting_tags.h"
#include "kernels/core/require.h"
#include "kernels/packets/feedback_decoder.h"
#include "kernels/receiver/sample_receiver.h"

#include <gnuradio/blindchan/make_estimator.h>
#include <gnuradio/io_signature.h>

#include <utility>

namespace gr::blindchan {
namespace {

class link_demodulator_impl final : public link_demodulator,
                                    public equalizer_output<sample_receiver::listener>,
                                    private packet_listener {
public:
    link_demodulator_impl(const block_format& format,
                          const estimator::sptr& method,
                          const synchronizer::settings& settings,
                          const equalizer_settings& equalizing,
                          const std::string& code)
        : gr::block("link_demodulator",
                    gr::io_signature::make(settings.rx, settings.rx, sizeof(gr_complex)),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          equalizer_output(format),
          d_kernel(format, method, settings, equalizing, *this),
          d_method(settings.filterbank_stack ? "filterbank" : method->method()),
          d_block_samples(static_cast<std::size_t>(format.total_len()) *
                          settings.samples_per_symbol),
          d_code(code),
          d_antennas(settings.rx)
    {
        if (!code.empty())
            d_decoder.emplace(format, code, !equalizing.zero_forcing, d_kernel,
                              static_cast<packet_listener&>(*this));
        buffering::reserve(*this, buffering::against_pauses);
        message_port_register_out(d_bursts_port);
    }

    link_status status() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return d_kernel.status();
    }

    std::optional<channel_estimate> channel() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return d_kernel.channel();
    }

    std::vector<burst_status> bursts() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return d_kernel.bursts();
    }

    std::vector<gr_complex> recent_blocks() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return d_kernel.recent_blocks();
    }

    std::string method() const override { return d_method; }

private:
    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        for (std::size_t antenna = 0; antenna < items.size(); ++antenna)
            d_antennas[antenna] = static_cast<const gr_complex*>(items[antenna]);
        d_kernel.push(d_antennas, count);
    }

    void take_tag(const gr::tag_t& tag) override
    {
        if (tag_breaks_stream())
            d_kernel.restart();
        d_tags.add(tag, tag_breaks_stream());
    }

    void finish() override
    {
        d_kernel.finish();
        publish(d_kernel.status().to_pmt());
    }

    void on_burst_start(const sync_status& timing) override
    {
        pmt::pmt_t dict = to_dict(timing);
        if (d_decoder) {
            d_decoder->on_burst_start();
            d_is_inverted.reset();
            dict = pmt::dict_add(dict, packet_tag::code_key(), pmt::intern(d_code));
        }
        emit_tag(d_kernel.blocks() * d_data_len, tags::sync_key(), dict);
    }

    // With a code the newest block waits, so that a packet's tag has an item to stand on.
    void on_symbols(const antenna_samples& streams, std::size_t blocks) override
    {
        if (!d_decoder)
            return equalizer_output::on_symbols(streams, blocks);
        d_decoder->on_symbols(streams[0], blocks);
        emit_newest_block();
        const std::size_t older = (blocks - 1) * d_data_len;
        emit(streams[0], older);
        d_newest_block.assign(streams[0] + older, streams[0] + older + d_data_len);
    }

    void emit_newest_block()
    {
        emit(d_newest_block.data(), d_newest_block.size());
        d_newest_block.clear();
    }

    void on_stream_noise(int transmitter, const std::vector<float>& variances) override
    {
        emit_newest_block();
        equalizer_output::on_stream_noise(transmitter, variances);
        if (d_decoder)
            d_decoder->on_noise(variances);
    }

    void on_data(bool is_data, const std::string& constellation) override
    {
        emit_newest_block();
        equalizer_output::on_data(is_data, constellation);
    }

    void on_equalized() override
    {
        if (d_decoder)
            d_decoder->on_equalized();
    }

    bool is_decoder() const override { return d_decoder.has_value(); }

    void on_rest() override
    {
        if (d_decoder)
            d_decoder->on_burst_end();
    }

    void on_packet(const std::uint8_t* body, std::size_t length) override
    {
        d_kernel.note_success();
        emit_tag(emitted(), packet_tag::key(), pmt::init_u8vector(length, body));
    }

    void on_sideband(bool is_inverted) override
    {
        if (std::exchange(d_is_inverted, is_inverted) != is_inverted)
            emit_tag(emitted(), packet_tag::sideband_key(), pmt::from_bool(is_inverted));
    }

    void on_aligned(std::size_t blocks) override
    {
        d_tags.release(d_kernel.timing(), blocks * d_block_samples,
                       [this](std::size_t sample, const gr::tag_t& tag) {
                           emit_tag((d_kernel.blocks() + sample / d_block_samples) * d_data_len,
                                    tag);
                       });
    }

    void on_burst_end(const burst_status& burst) override
    {
        if (d_decoder)
            d_decoder->on_burst_end();
        emit_newest_block();
        if (!pmt::is_null(message_subscribers(d_bursts_port)))
            message_port_pub(d_bursts_port, to_dict(burst));
    }

    void on_checkpoint() override
    {
        d_tags.forget_stranded(d_kernel.timing());
        if (is_status_due(d_kernel.is_locked(), d_kernel.samples() / d_block_samples))
            publish(d_kernel.status().to_pmt());
    }

    sample_receiver d_kernel;
    const std::string d_method;
    const std::size_t d_block_samples;
    const pmt::pmt_t d_bursts_port = pmt::intern("bursts");
    const std::string d_code;
    std::optional<feedback_decoder> d_decoder;
    std::vector<gr_complex> d_newest_block;
    std::optional<bool> d_is_inverted; // as last tagged
    antenna_samples d_antennas;
    waiting_tags d_tags;
};

} // namespace

pmt::pmt_t link_status::to_pmt() const
{
    pmt::pmt_t dict = pmt::dict_update(to_dict(sync), to_dict(symbols));
    if (symbols.blocks == 0)
        dict = pmt::dict_add(dict, pmt::intern("snr_db"), pmt::from_double(sync.snr_db));
    return pmt::dict_update(dict, dict_of({{"stage", pmt::intern(stage)},
                                           {"locked", pmt::from_bool(stage == "locked")},
                                           {"failure", pmt::intern(failure)}}));
}

link_demodulator::sptr link_demodulator::make(const block_format& format,
                                              const std::string& method,
                                              const synchronizer::settings& settings)
{
    if (method == "filterbank") {
        synchronizer::settings filtered = settings;
        filtered.filterbank_stack = settings.filterbank_stack.value_or(2);
        return make(format, "auto", filtered);
    }
    const int streams = synchronizer(format, settings).streams();
    estimator_options options{settings.order, streams};
    options.power = best_min_variance_power;
    return make(format, make_estimator(method, format, options), settings, {});
}

link_demodulator::sptr link_demodulator::make(const block_format& format,
                                              const estimator::sptr& method,
                                              const synchronizer::settings& settings,
                                              const equalizer_settings& equalizing,
                                              const std::string& code)
{
    require(method != nullptr, "link_demodulator: the method is null; give an estimator");
    require_range("rx", settings.rx, 1, limits::antennas);
    require(equalizing.tx == 1, "link_demodulator: it serves one transmitter; use fde_equalizer");
    require(code.empty() || !equalizing.finds_constellation,
            "link_demodulator: a code needs a known constellation; name it in place of auto");
    return gnuradio::make_block_sptr<link_demodulator_impl>(format, method, settings, equalizing,
                                                            code);
}

} // namespace gr::blindchan
