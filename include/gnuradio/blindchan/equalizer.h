// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/estimator.h>

namespace gr::blindchan {

class block_receiver;

struct equalizer_settings {
    bool zero_forcing = false; //!< else MMSE, which shrinks each symbol by 1 / (1 + its variance)
    bool equal_gain = false;   //!< else ratio combining, by each antenna's gain and noise
    /*! A channel to use as it is, in place of estimates. Only its taps and noise count. */
    std::optional<channel_estimate> known{};
    bool causal = false; //!< hold nothing back: zeros come out until the first estimate
    bool refine = true;  //!< refit the channel on the equalizer's own decisions
    bool track = true;   //!< follow the common gain and phase, and with `refine` the channel
    int tx = 1;
    /*! [tx, data symbol] of the first block after each discontinuity. It tells transmitters apart,
     * and settles the phase ambiguity. With one transmitter, unknown symbols can be zero. */
    std::vector<gr_complex> pilot_block{};
    /*! Acquire from the estimate alone, and never from the constellation or an earlier channel. */
    bool starts_from_estimate = false;
    /*! Find each burst's constellation among the named ones, in place of the format's. */
    bool finds_constellation = false;
    /*! With an estimator of its own: the blocks for each estimate, and the weight that earlier
     * windows keep. */
    std::optional<int> window{};
    double forgetting = 0;
    /*! Seldom try what keeps failing, to keep up with a radio. Else all is tried, at any cost. */
    bool throttle = true;
};

struct equalizer_status {
    bool locked = false;      //!< the newest symbols fit the constellation
    std::string failure;      //!< why not, as "cause; remedy"; else empty
    double mer_db = 0;        //!< of the output against its nearest points, over some 1000 blocks
    double snr_db = 0;        //!< on the carriers in use, averaged over antennas
    std::uint64_t blocks = 0; //!< put out so far
    std::uint64_t locked_blocks = 0; //!< those of them that were data, and fitted the constellation
    /*! "searching", "acquiring", "tracking", "coasting", "verifying" or "reacquiring". */
    std::string state = "searching";
    /*! What gave the lock: a method's name, "constellation", "previous", "known" or "decoder". */
    std::string start{};
    std::string constellation{}; //!< the one in use
    /*! Subcarriers whose phase ambiguity may differ from that of the others. */
    std::vector<int> doubtful_subcarriers{};
    bool throttled = false; //!< acquisition or decoding keeps failing, and is seldom tried
    /*! Locks that followed a break with no block to link them, so the ambiguity may have changed.
     */
    std::uint64_t reacquisitions = 0;
};

/*!
 * Frequency-domain equalization of whole blocks to unit-power data symbols.
 *
 * Blocks are held until an estimate covers them. Once the decisions lock, and if it refines and
 * tracks, blocks pass straight through and estimates are needed only when the lock is lost. Every
 * block comes out, in order. The output does not depend on how the calls of push() cut the stream.
 */
class BLINDCHAN_API equalizer {
public:
    class listener {
    public:
        virtual ~listener() = default;
        /*! data_len symbols per block, for each transmitter. The pointers hold during the call. */
        virtual void on_symbols(const antenna_samples& streams, std::size_t blocks) = 0;
        /*! From the next block on, each data symbol's error variance, before any MMSE shrinking. */
        virtual void on_noise(const std::vector<float>& /*variances*/) {}
        /*! The same, for each transmitter. */
        virtual void on_stream_noise(int transmitter, const std::vector<float>& variances)
        {
            if (transmitter == 0)
                on_noise(variances);
        }
        /*! From the next block on: whether blocks are data that fit the constellation. */
        virtual void on_data(bool /*is_data*/, const std::string& /*constellation*/) {}
    };

    /*!
     * \param method if given, it is run on the held blocks whenever an estimate is needed
     * \throws std::invalid_argument with the cause and the remedy
     */
    equalizer(const block_format& format,
              int rx,
              const equalizer_settings& settings = {},
              estimator::sptr method = nullptr);
    ~equalizer();

    /*! Whole blocks, guards included. */
    void push(const antenna_samples& samples, std::size_t blocks, listener& output);
    /*!
     * An estimate for the blocks that were pushed since the last one.
     * \throws std::invalid_argument if it is for other antennas, or is zero or not finite
     */
    void apply(const channel_estimate& estimate, listener& output);
    /*! The stream ends or breaks: puts out what is held, and starts anew with the next push(). */
    void finish(listener& output);

    /*! Until finish(), nothing counts as a lock, for this "cause; remedy" that upstream found. */
    void refuse(const std::string& failure);
    /*! Takes effect with the next blocks that come out. */
    void set_zero_forcing(bool zero_forcing);

    equalizer_status status() const;
    /*! The channel in use, at delays 0 to guard_len, if there is one yet. */
    std::optional<channel_estimate> channel() const;
    const block_format& format() const;
    int rx() const;
    int tx() const;

private:
    std::unique_ptr<block_receiver> d_receiver;
};

} // namespace gr::blindchan
