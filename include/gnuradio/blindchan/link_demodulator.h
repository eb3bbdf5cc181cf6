// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/link_status.h>

#include <gnuradio/block.h>

namespace gr::blindchan {

/*!
 * \brief Synchronizer, estimator and equalizer in one block: a radio's samples to data symbols.
 *
 * The estimator runs only while there is no lock. Input: one port per antenna. Output: data_len
 * symbols for each block that the synchronizer finds, with a "blindchan_sync" tag where a lock
 * begins, and "blindchan_noise" tags. Upstream tags move to the first symbol of their block, or of
 * the next that comes out. "blindchan_data" tags say which blocks are data. The message port
 * "status" carries status(), and "bursts" each burst's figures when it ends.
 */
class BLINDCHAN_API link_demodulator : virtual public gr::block {
public:
    using sptr = std::shared_ptr<link_demodulator>;

    static sptr make(const block_format& format,
                     const std::string& method = "auto",
                     const synchronizer::settings& settings = {});
    /*!
     * \param method for as many antennas as the synchronizer has streams
     * \param code that of a packet_encoder, or empty. The block then decodes the packets, refits
     *        the channel on them, and hands them to a packet_decoder in "blindchan_packet" tags
     */
    static sptr make(const block_format& format,
                     const estimator::sptr& method,
                     const synchronizer::settings& settings,
                     const equalizer_settings& equalizing,
                     const std::string& code = "");

    virtual link_status status() const = 0;
    /*! One row of taps per antenna, or two with samples_per_symbol 2. */
    virtual std::optional<channel_estimate> channel() const = 0;
    /*! The estimator in use: what "auto" chose. */
    virtual std::string method() const = 0;
    /*! The latest 10,000 bursts, with the one in progress. */
    virtual std::vector<burst_status> bursts() const = 0;
    /*! The first stream's samples of the latest blocks, as they went into the equalizer. */
    virtual std::vector<gr_complex> recent_blocks() const = 0;
};

} // namespace gr::blindchan
