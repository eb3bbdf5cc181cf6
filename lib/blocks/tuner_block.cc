// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/tuner_block.h"

#include "blocks/buffering.h"
#include "blocks/queued_block.h"
#include "kernels/core/require.h"

#include <gnuradio/io_signature.h>

namespace gr::blindchan {
namespace {

class tuner_block_impl : public tuner_block, public queued_block {
public:
    tuner_block_impl(const tuner::settings& chosen, int rx)
        : gr::block("tuner",
                    gr::io_signature::make(rx, rx, sizeof(gr_complex)),
                    gr::io_signature::make(rx, rx, sizeof(gr_complex))),
          d_decimation(chosen.decimation),
          d_tuners(rx, tuner(chosen))
    {
        buffering::reserve(*this, buffering::against_pauses);
    }

    void set_center(double center) override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        for (tuner& each : d_tuners)
            each.set_center(center);
    }

private:
    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        for (std::size_t antenna = 0; antenna < d_tuners.size(); ++antenna) {
            d_tuners[antenna].push(static_cast<const gr_complex*>(items[antenna]), count, d_output);
            emit_output(antenna);
        }
    }

    void take_tag(const gr::tag_t& tag) override
    {
        gr::tag_t moved = tag;
        if (pmt::eq(tag.key, d_rate_key) && pmt::is_real(tag.value))
            moved.value = pmt::from_double(pmt::to_double(tag.value) / d_decimation);
        emit_tag(d_tuners.front().output_at(tag.offset), moved);
    }

    void finish() override
    {
        for (std::size_t antenna = 0; antenna < d_tuners.size(); ++antenna) {
            d_tuners[antenna].flush(d_output);
            emit_output(antenna);
        }
    }

    void emit_output(std::size_t antenna)
    {
        emit(d_output.data(), d_output.size(), static_cast<int>(antenna));
        d_output.clear();
    }

    const pmt::pmt_t d_rate_key = pmt::intern("rx_rate");
    double d_decimation;
    std::vector<tuner> d_tuners;
    complex_vector d_output;
};

} // namespace

tuner_block::sptr tuner_block::make(const tuner::settings& chosen, int rx)
{
    require_range("tuner: rx", rx, 1, limits::antennas);
    return gnuradio::make_block_sptr<tuner_block_impl>(chosen, rx);
}

} // namespace gr::blindchan
