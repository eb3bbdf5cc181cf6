// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/block_sync.h>

#include "blocks/buffering.h"
#include "blocks/queued_block.h"
#include "blocks/status_dict.h"
#include "blocks/waiting_tags.h"

#include <gnuradio/blindchan/tags.h>
#include <gnuradio/io_signature.h>

namespace gr::blindchan {
namespace {

constexpr std::uint64_t status_interval = 1 << 20;

gr::io_signature::sptr complex_ports(int count)
{
    return gr::io_signature::make(count, count, sizeof(gr_complex));
}

class block_sync_impl : public block_sync, public queued_block, private synchronizer::listener {
public:
    block_sync_impl(const block_format& format,
                    const synchronizer::settings& chosen,
                    std::unique_ptr<synchronizer> kernel)
        : gr::block("block_sync", complex_ports(chosen.rx), complex_ports(kernel->streams())),
          d_kernel(std::move(kernel)),
          d_block_len(format.total_len()),
          d_oversampling(chosen.samples_per_symbol),
          d_antennas(chosen.rx)
    {
        buffering::reserve(*this, buffering::against_pauses);
        message_port_register_out(d_status_port);
    }

    sync_status status() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return d_kernel->status();
    }

private:
    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        for (std::size_t antenna = 0; antenna < items.size(); ++antenna)
            d_antennas[antenna] = static_cast<const gr_complex*>(items[antenna]);
        d_kernel->push(d_antennas, count, *this);
        d_tags.forget_stranded(*d_kernel);
        if ((taken() + count) / status_interval > taken() / status_interval)
            publish();
    }

    void take_tag(const gr::tag_t& tag) override
    {
        if (tag_breaks_stream())
            d_kernel->restart(*this);
        d_tags.add(tag, tag_breaks_stream());
    }

    void finish() override
    {
        d_kernel->finish(*this);
        publish();
    }

    void on_lock(const sync_status& status) override
    {
        d_tags.forget_stranded(*d_kernel);
        emit_tag(emitted(), tags::sync_key(), to_dict(status));
        publish();
    }

    void on_blocks(const antenna_samples& streams, std::size_t blocks) override
    {
        const std::size_t count = blocks * d_block_len;
        d_tags.release(*d_kernel, count * d_oversampling,
                       [this](std::size_t sample, const gr::tag_t& tag) {
                           emit_tag(emitted() + sample / d_oversampling, tag);
                       });
        for (std::size_t port = 0; port < streams.size(); ++port)
            emit(streams[port], count, static_cast<int>(port));
    }

    void on_loss() override { publish(); }

    void publish() { message_port_pub(d_status_port, to_dict(d_kernel->status())); }

    const pmt::pmt_t d_status_port = pmt::intern("status");
    std::unique_ptr<synchronizer> d_kernel;
    int d_block_len;
    int d_oversampling;
    antenna_samples d_antennas;
    waiting_tags d_tags;
};

} // namespace

block_sync::sptr block_sync::make(const block_format& format, const synchronizer::settings& chosen)
{
    return gnuradio::make_block_sptr<block_sync_impl>(
        format, chosen, std::make_unique<synchronizer>(format, chosen));
}

} // namespace gr::blindchan
