// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/equalizer.h>
#include <gnuradio/blindchan/synchronizer.h>

#include <gnuradio/block.h>

namespace gr::blindchan {

struct link_status {
    /*! "locked", or what is missing: a "signal", its "timing" or the "channel". */
    std::string stage;
    std::string failure; //!< as "cause; remedy"; empty when locked
    sync_status sync;
    equalizer_status symbols;

    /*! One flat dictionary. Where both parts have a key, it is the equalizer's. */
    BLINDCHAN_API pmt::pmt_t to_pmt() const;
};

/*!
 * \brief Synchronizer, estimator and equalizer in one block: a radio's samples to data symbols.
 *
 * The estimator runs only while there is no lock. Input: one port per antenna. Output: data_len
 * symbols for each block that the synchronizer finds, with a "blindchan_sync" tag where a lock
 * begins, and "blindchan_noise" tags. Upstream tags move to the first symbol of their block, or of
 * the next that comes out. The message port "status" carries status().
 */
class BLINDCHAN_API link_demodulator : virtual public gr::block {
public:
    using sptr = std::shared_ptr<link_demodulator>;

    static sptr make(const block_format& format,
                     const std::string& method = "auto",
                     const synchronizer::settings& settings = {});

    virtual link_status status() const = 0;
    /*! One row of taps per antenna, or two with samples_per_symbol 2. */
    virtual std::optional<channel_estimate> channel() const = 0;
    /*! The estimator in use: what "auto" chose. */
    virtual std::string method() const = 0;
};

} // namespace gr::blindchan
