// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/tuner_block.h"

#include "blocks/buffering.h"
#include "blocks/queued_block.h"
#include "kernels/core/require.h"

#include <gnuradio/io_signature.h>

#include <algorithm>

namespace gr::blindchan {
namespace {

/*! For a time in UHD's form: whole seconds, and a fraction. Any other value stays as it is. */
pmt::pmt_t earlier_by(const pmt::pmt_t& time, double seconds)
{
    if (!pmt::is_tuple(time) || pmt::length(time) != 2 ||
        !pmt::is_uint64(pmt::tuple_ref(time, 0)) || !pmt::is_real(pmt::tuple_ref(time, 1)))
        return time;
    const std::uint64_t whole = pmt::to_uint64(pmt::tuple_ref(time, 0));
    const double fraction = pmt::to_double(pmt::tuple_ref(time, 1)) - seconds;
    const std::uint64_t borrowed = fraction < 0 && whole > 0 ? 1 : 0;
    return pmt::make_tuple(pmt::from_uint64(whole - borrowed),
                           pmt::from_double(fraction + static_cast<double>(borrowed)));
}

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
        const std::uint64_t offset = d_tuners.front().output_at(tag.offset);
        if (pmt::eq(tag.key, d_rate_key) &&
            (pmt::is_real(tag.value) || pmt::is_integer(tag.value))) {
            d_input_rate = pmt::to_double(tag.value);
            moved.value = pmt::from_double(d_input_rate / d_decimation);
        } else if (pmt::eq(tag.key, d_time_key) && d_input_rate > 0) {
            // The tag moves back to an output sample. With its old time, it would mark a break.
            const double samples =
                static_cast<double>(tag.offset) - static_cast<double>(offset) * d_decimation;
            moved.value = earlier_by(tag.value, std::max(samples, 0.0) / d_input_rate);
        }
        emit_tag(offset, moved);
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
    const pmt::pmt_t d_time_key = pmt::intern("rx_time");
    double d_decimation;
    double d_input_rate = 0; // as tagged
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
