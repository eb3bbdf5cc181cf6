// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/equalizer.h>

#include <gnuradio/block.h>

namespace gr::blindchan {

/*!
 * \brief Equalizes blocks to unit-power data symbols, driven by "blindchan_estimate" tags.
 *
 * Input: one port per antenna, from the first sample of a block, and again from each
 * "blindchan_sync", "rx_time" or "rx_freq" tag. Output: one port per transmitter, with data_len
 * symbols for every whole block.
 *
 * Estimate tags are consumed. Other tags move to the symbol of their sample on single carrier, and
 * otherwise to the first symbol of their block. With one transmitter, "blindchan_noise" tags give
 * each symbol's error variance. The message port "status" carries status() as a dictionary.
 */
class BLINDCHAN_API fde_equalizer : virtual public gr::block {
public:
    using sptr = std::shared_ptr<fde_equalizer>;

    /*! \param rx none means as many antennas as are connected, or as the known taps have */
    static sptr make(const block_format& format,
                     const equalizer_settings& settings = {},
                     std::optional<int> rx = std::nullopt);

    virtual void set_zero_forcing(bool zero_forcing) = 0;
    virtual equalizer_status status() const = 0;
    virtual std::optional<channel_estimate> channel() const = 0;
};

} // namespace gr::blindchan
