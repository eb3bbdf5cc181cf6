// SPDX-License-Identifier: GPL-3.0-or-later
// The stream tags that the blocks exchange. Their values are plain PMTs, which serialize.
#pragma once

#include <gnuradio/blindchan/channel_estimate.h>

#include <pmt/pmt.h>

namespace gr::blindchan::tags {

/*! "blindchan_estimate": a channel estimate, on the last sample of the blocks that it covers. */
BLINDCHAN_API const pmt::pmt_t& estimate_key();
/*! "blindchan_sync": the first sample of a block, with no relation to the samples before it. */
BLINDCHAN_API const pmt::pmt_t& sync_key();
/*! "blindchan_noise": from here on, the error variance of each data symbol of a block. */
BLINDCHAN_API const pmt::pmt_t& noise_key();

/*! Whether a key marks lost samples or a retune: "blindchan_sync", "rx_time" or "rx_freq". */
BLINDCHAN_API bool is_discontinuity(const pmt::pmt_t& key);

BLINDCHAN_API pmt::pmt_t to_pmt(const channel_estimate& estimate);
/*! \throws std::invalid_argument if the value is malformed */
BLINDCHAN_API channel_estimate to_estimate(const pmt::pmt_t& value);

} // namespace gr::blindchan::tags
