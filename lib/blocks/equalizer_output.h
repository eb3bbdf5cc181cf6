// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/pmt_dict.h"
#include "blocks/queued_block.h"

#include <gnuradio/blindchan/equalizer.h>
#include <gnuradio/blindchan/tags.h>

namespace gr::blindchan {

/*! A block whose outputs are an equalizer's symbols, and which has a "status" port. */
template <typename Listener = equalizer::listener>
class equalizer_output : public queued_block, protected Listener {
protected:
    explicit equalizer_output(const block_format& format)
        : d_data_len(format.data_len()),
          d_status_blocks(std::max(1, status_samples / format.total_len()))
    {
        message_port_register_out(d_status_port);
    }

    void on_symbols(const antenna_samples& streams, std::size_t blocks) override
    {
        for (std::size_t port = 0; port < streams.size(); ++port)
            emit(streams[port], blocks * d_data_len, static_cast<int>(port));
    }

    void on_stream_noise(int transmitter, const std::vector<float>& variances) override
    {
        emit_tag(emitted(), tags::noise_key(), pmt::init_f32vector(variances.size(), variances),
                 transmitter);
    }

    void on_data(bool is_data, const std::string& constellation) override
    {
        emit_tag(emitted(), d_data_key,
                 dict_of({{"data", pmt::from_bool(is_data)},
                          {"constellation", pmt::intern(constellation)}}));
    }

    /*! True once for each change of the lock, and at intervals. */
    bool is_status_due(bool locked, std::uint64_t blocks)
    {
        if (locked == d_was_locked && blocks < d_reported_blocks + d_status_blocks)
            return false;
        d_was_locked = locked;
        d_reported_blocks = blocks;
        return true;
    }

    void publish(const pmt::pmt_t& status) { message_port_pub(d_status_port, status); }

    const std::size_t d_data_len;

private:
    static constexpr int status_samples = 1 << 20;

    const pmt::pmt_t d_data_key = pmt::intern("blindchan_data");
    const pmt::pmt_t d_status_port = pmt::intern("status");
    const std::uint64_t d_status_blocks;
    std::uint64_t d_reported_blocks = 0;
    bool d_was_locked = false;
};

} // namespace gr::blindchan
