// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/estimator.h>

#include <gnuradio/sync_block.h>

namespace gr::blindchan {

/*!
 * \brief Runs an estimator on a stream, and tags the stream with its estimates.
 *
 * Input: one port per antenna, from the first sample of a block. Output: the same samples and
 * tags. Outputs after the first may stay unconnected.
 *
 * The tag "blindchan_estimate" goes on port 0, at the last sample of each window. A tag
 * "blindchan_sync", "rx_time" or "rx_freq" on any port marks the first sample of a block, and
 * resets the estimator. A window that such a tag or the stream's end cuts short is tagged at the
 * end of its last whole block, unless it is below the method's min_blocks() and follows an
 * estimate. To know that, the block keeps back up to one block of samples.
 *
 * Blocks that are all zeros or hold NaN or Inf are left out. A window that cannot be solved gets
 * no tag, and resets the estimator.
 */
class BLINDCHAN_API channel_estimator : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<channel_estimator>;

    /*!
     * \param method belongs to the block from now on
     * \param window blocks from one estimate to the next
     * \param forgetting the weight that earlier windows keep after each estimate; 0 resets
     * \param ofdm_taps also tags the first sample of each window, on every port, with gr-digital's
     *        "ofdm_sync_chan_taps": that antenna's response behind an unscaled FFT, for symbols of
     *        unit power. Samples are then kept back until their window is solved.
     */
    static sptr make(const estimator::sptr& method,
                     int window = 400,
                     double forgetting = 0,
                     bool ofdm_taps = false);

    /*! Applies to the window in progress. */
    virtual void set_window(int window) = 0;
    virtual int window() const = 0;
    virtual void set_forgetting(double forgetting) = 0;
    virtual double forgetting() const = 0;

    virtual std::optional<channel_estimate> last_estimate() const = 0;
    /*! Why the latest window gave no estimate. Empty if it gave one. */
    virtual std::string failure() const = 0;
};

} // namespace gr::blindchan
