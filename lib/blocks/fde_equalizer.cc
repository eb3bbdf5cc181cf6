// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/fde_equalizer.h>

#include "blocks/buffering.h"
#include "blocks/equalizer_output.h"
#include "blocks/status_dict.h"

#include <gnuradio/io_signature.h>

#include <utility>

namespace gr::blindchan {
namespace {

// Anyone can send a blindchan_sync tag, with any value.
std::string band_mismatch_of(const pmt::pmt_t& status)
{
    for (pmt::pmt_t rest = status; pmt::is_pair(rest); rest = pmt::cdr(rest))
        if (const pmt::pmt_t entry = pmt::car(rest);
            pmt::is_pair(entry) && pmt::eq(pmt::car(entry), pmt::intern("band_mismatch")) &&
            pmt::is_symbol(pmt::cdr(entry)))
            return pmt::symbol_to_string(pmt::cdr(entry));
    return "";
}

class fde_equalizer_impl final : public fde_equalizer, public equalizer_output<> {
public:
    fde_equalizer_impl(const block_format& format,
                       const equalizer_settings& settings,
                       std::unique_ptr<equalizer> kernel,
                       bool rx_is_fixed)
        : gr::block("fde_equalizer",
                    gr::io_signature::make(kernel->rx(),
                                           rx_is_fixed ? kernel->rx() : limits::antennas,
                                           sizeof(gr_complex)),
                    gr::io_signature::make(settings.tx, settings.tx, sizeof(gr_complex))),
          equalizer_output(format),
          d_format(format),
          d_settings(settings),
          d_kernel(std::move(kernel))
    {
        buffering::reserve(*this, buffering::between_blocks);
    }

    bool check_topology(int inputs, int) override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        if (inputs != d_kernel->rx()) {
            d_kernel = std::make_unique<equalizer>(d_format, inputs, d_settings);
            d_whole_blocks = emitted() / d_data_len;
            d_filled = 0;
        }
        d_partial.resize(inputs, std::vector<gr_complex>(d_format.total_len()));
        d_rows.resize(inputs);
        return true;
    }

    void set_zero_forcing(bool zero_forcing) override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        d_settings.zero_forcing = zero_forcing;
        d_kernel->set_zero_forcing(zero_forcing);
    }

    equalizer_status status() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return d_kernel->status();
    }

    std::optional<channel_estimate> channel() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return d_kernel->channel();
    }

private:
    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        const std::size_t length = d_format.total_len();
        for (std::size_t used = 0; used < count;) {
            for (std::size_t port = 0; port < items.size(); ++port)
                d_rows[port] = static_cast<const gr_complex*>(items[port]) + used;
            const std::size_t whole = d_filled == 0 && !d_estimate ? (count - used) / length : 0;
            if (whole > 0)
                push(whole);
            used += whole > 0 ? whole * length : fill(count - used);
        }
        const equalizer_status now = d_kernel->status();
        if (is_status_due(now.locked, now.blocks))
            publish(to_dict(now));
    }

    std::size_t fill(std::size_t offered)
    {
        const std::size_t count = std::min(offered, d_format.total_len() - d_filled);
        for (std::size_t port = 0; port < d_rows.size(); ++port) {
            std::copy_n(d_rows[port], count, &d_partial[port][d_filled]);
            d_rows[port] = d_partial[port].data();
        }
        d_filled = (d_filled + count) % d_format.total_len();
        if (d_filled == 0) {
            push(1);
            apply_estimate();
        }
        return count;
    }

    void push(std::size_t blocks)
    {
        place_tags();
        d_kernel->push(d_rows, blocks, *this);
        d_whole_blocks += blocks;
    }

    void apply_estimate()
    {
        try {
            if (const pmt::pmt_t value = std::exchange(d_estimate, nullptr))
                d_kernel->apply(tags::to_estimate(value), *this);
        } catch (const std::invalid_argument& refusal) {
            if (d_last_refusal != refusal.what())
                d_logger->warn("ignoring an estimate: {:s}", d_last_refusal = refusal.what());
        }
    }

    void take_tag(const gr::tag_t& tag) override
    {
        if (pmt::eq(tag.key, tags::estimate_key())) {
            d_estimate = tag.value;
            d_estimate_offset = taken();
            return;
        }
        if (tag_breaks_stream())
            end_run();
        if (pmt::eq(tag.key, tags::sync_key()))
            d_kernel->refuse(band_mismatch_of(tag.value));
        if (pmt::eq(tag.key, tags::noise_key()))
            return;
        const int slot = static_cast<int>(d_filled) - d_format.body_start();
        d_tags.push_back(tag);
        d_tags.back().offset =
            d_format.is_ofdm() || slot >= d_format.block_len() ? 0 : std::max(slot, 0);
    }

    // Tags wait until their block is whole. Those of a broken one move to the start of the next.
    void place_tags()
    {
        for (const gr::tag_t& tag : d_tags)
            emit_tag(d_whole_blocks * d_data_len + tag.offset, tag);
        d_tags.clear();
    }

    void end_run()
    {
        if (d_estimate_offset < taken())
            apply_estimate();
        d_kernel->finish(*this);
        d_filled = 0;
        for (gr::tag_t& tag : d_tags)
            tag.offset = 0;
    }

    void finish() override
    {
        end_run();
        publish(to_dict(d_kernel->status()));
    }

    const block_format d_format;
    equalizer_settings d_settings;
    std::unique_ptr<equalizer> d_kernel;
    antenna_samples d_rows;
    std::vector<std::vector<gr_complex>> d_partial;
    std::size_t d_filled = 0;
    std::uint64_t d_whole_blocks = 0;
    std::vector<gr::tag_t> d_tags; // with offsets from the start of the block at hand
    pmt::pmt_t d_estimate;         // it applies when the block at hand is whole
    std::uint64_t d_estimate_offset = 0;
    std::string d_last_refusal;
};

} // namespace

fde_equalizer::sptr fde_equalizer::make(const block_format& format,
                                        const equalizer_settings& settings,
                                        std::optional<int> rx)
{
    const int antennas =
        rx.value_or(settings.known ? settings.known->rx : std::max(settings.tx, 1));
    return gnuradio::make_block_sptr<fde_equalizer_impl>(
        format, settings, std::make_unique<equalizer>(format, antennas, settings),
        rx || settings.known);
}

} // namespace gr::blindchan
