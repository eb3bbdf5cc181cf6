// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>
#include <gnuradio/blindchan/channel_estimate.h>

#include <gnuradio/block.h>

namespace gr::blindchan {

struct filterbank_options {
    std::optional<int> order{}; //!< taps minus one; none means unknown, at most the guard's length
    int rx = 1;
    int stack = 2;      //!< blocks in one observation
    double loading = 3; //!< added to the covariance's diagonal, in noise variances
    bool refine = true; //!< whether to design the filters again on what the decisions leave over
    int power = 1;      //!< of the inverse covariance in the channel estimate; 1 is the paper's
};

/*!
 * The most interfering tones that min_variance and the filterbank can suppress: Amleh's Corollary
 * 1, plus one for each empty carrier or further sample in an observation. Near it they need a high
 * SNR.
 */
BLINDCHAN_API int max_tones(const block_format& format, const filterbank_options& options = {});

/*!
 * Amleh's blind receiver for a link under narrowband interference: the min_variance estimate, and a
 * bank of filters that pass one symbol each with the least output power, (10), (19) and (23).
 */
class BLINDCHAN_API filterbank {
public:
    /*! \throws std::invalid_argument with the cause and the remedy */
    explicit filterbank(const block_format& format, const filterbank_options& options = {});
    ~filterbank();
    filterbank(const filterbank&) = delete;
    filterbank& operator=(const filterbank&) = delete;

    /*!
     * Unbiased unit-power data symbols as [block, position], from whole blocks over which channel
     * and interference stand still. They are known up to a symmetry of the format, which is the
     * same from one call to the next.
     * \throws std::runtime_error if the samples are too few, silent, NaN or Inf
     */
    std::vector<gr_complex> equalize(const antenna_samples& samples, std::size_t blocks);
    /*! The channel behind the latest symbols. */
    const std::optional<channel_estimate>& channel() const;
    /*! The next call has no relation to the last. */
    void reset();
    /*! The fewest blocks from which it can find a channel. */
    int min_blocks() const;

private:
    class impl;
    std::unique_ptr<impl> d_impl;
};

/*!
 * \brief Runs a filterbank on a stream, window by window.
 *
 * Input: one port per antenna, from the first sample of a block, and again from each
 * "blindchan_sync", "rx_time" or "rx_freq" tag. Output: the data symbols of every whole block,
 * zeros where a window cannot be solved. Samples that are NaN or Inf count as zero. A tag goes to
 * the first symbol of its block.
 */
class BLINDCHAN_API filterbank_equalizer : virtual public gr::block {
public:
    using sptr = std::shared_ptr<filterbank_equalizer>;
    /*! \param window blocks for each design of the filters */
    static sptr
    make(const block_format& format, const filterbank_options& options = {}, int window = 400);

    virtual std::optional<channel_estimate> channel() const = 0;
    /*! Why the latest window gave zeros. Empty if it gave symbols. */
    virtual std::string failure() const = 0;
};

} // namespace gr::blindchan
