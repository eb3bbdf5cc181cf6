// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/tags.h>

#include "blocks/pmt_dict.h"
#include "kernels/core/require.h"
#include "kernels/core/vector_math.h"

#include <cmath>

namespace gr::blindchan::tags {
namespace {

pmt::pmt_t entry(const pmt::pmt_t& dict, const char* key, const pmt::pmt_t& fallback)
{
    return pmt::dict_ref(dict, pmt::intern(key), fallback);
}

channel_estimate read_estimate(const pmt::pmt_t& value)
{
    channel_estimate estimate;
    estimate.taps = pmt::c32vector_elements(entry(value, "taps", pmt::PMT_NIL));
    const std::vector<int32_t> shape = pmt::s32vector_elements(entry(value, "shape", pmt::PMT_NIL));
    require(shape.size() == 3, "its shape is not [rx, tx, order + 1]");
    require_range("its rx", shape[0], 1, limits::antennas);
    require_range("its tx", shape[1], 1, limits::antennas);
    require_range("its number of taps", shape[2], 1, limits::order + 1);
    estimate.rx = shape[0];
    estimate.tx = shape[1];
    estimate.order = shape[2] - 1;
    require(static_cast<int>(estimate.taps.size()) == shape[0] * shape[1] * shape[2],
            "its taps do not fill its shape");
    const float power = energy(estimate.taps.data(), estimate.taps.size());
    require(std::isfinite(power) && power > 0, "its taps are all zero, NaN or Inf");

    const pmt::pmt_t zero = pmt::from_long(0);
    estimate.noise_variance = pmt::to_double(entry(value, "noise_variance", zero));
    require(std::isfinite(estimate.noise_variance) && estimate.noise_variance >= 0,
            "its noise_variance is negative, NaN or Inf");
    estimate.quality = pmt::to_double(entry(value, "quality", zero));
    estimate.blocks = pmt::to_uint64(entry(value, "blocks", zero));
    estimate.ambiguity =
        pmt::symbol_to_string(entry(value, "ambiguity", pmt::intern(estimate.ambiguity)));
    estimate.method = pmt::symbol_to_string(entry(value, "method", pmt::intern("")));
    return estimate;
}

} // namespace

const pmt::pmt_t& estimate_key()
{
    static const pmt::pmt_t key = pmt::intern("blindchan_estimate");
    return key;
}

const pmt::pmt_t& sync_key()
{
    static const pmt::pmt_t key = pmt::intern("blindchan_sync");
    return key;
}

const pmt::pmt_t& noise_key()
{
    static const pmt::pmt_t key = pmt::intern("blindchan_noise");
    return key;
}

bool is_discontinuity(const pmt::pmt_t& key)
{
    static const pmt::pmt_t time = pmt::intern("rx_time");
    static const pmt::pmt_t frequency = pmt::intern("rx_freq");
    return pmt::eq(key, sync_key()) || pmt::eq(key, time) || pmt::eq(key, frequency);
}

pmt::pmt_t to_pmt(const channel_estimate& estimate)
{
    const std::vector<int32_t> shape = {estimate.rx, estimate.tx, estimate.order + 1};
    return dict_of({{"taps", pmt::init_c32vector(estimate.taps.size(), estimate.taps)},
                    {"shape", pmt::init_s32vector(shape.size(), shape)},
                    {"noise_variance", pmt::from_double(estimate.noise_variance)},
                    {"quality", pmt::from_double(estimate.quality)},
                    {"ambiguity", pmt::intern(estimate.ambiguity)},
                    {"blocks", pmt::from_long(static_cast<long>(estimate.blocks))},
                    {"method", pmt::intern(estimate.method)}});
}

channel_estimate to_estimate(const pmt::pmt_t& value)
{
    try {
        return read_estimate(value);
    } catch (const std::logic_error& error) {
        throw std::invalid_argument(
            concatenate("malformed blindchan_estimate tag (", error.what(),
                        "); it must be a dictionary with taps (c32vector) and shape (s32vector)"));
    }
}

} // namespace gr::blindchan::tags
