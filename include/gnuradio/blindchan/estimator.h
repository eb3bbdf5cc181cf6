// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>
#include <gnuradio/blindchan/channel_estimate.h>

namespace gr::blindchan {

/*!
 * A blind channel estimator: it accumulates a statistic of fixed size, and solves it for taps.
 * A new method overrides the four do_ functions. One object serves one thread at a time.
 */
class BLINDCHAN_API estimator {
public:
    using sptr = std::shared_ptr<estimator>;

    /*! \param order taps minus one; none means unknown and at most the guard's length */
    estimator(std::string method, block_format format, std::optional<int> order, int rx, int tx);
    virtual ~estimator();

    /*! Adds whole blocks, guards included. Blocks of successive calls follow one another. */
    void accumulate(const antenna_samples& samples, std::size_t blocks);
    /*! \throws std::runtime_error if what was accumulated holds no signal to solve for */
    channel_estimate solve();
    /*! Weighs all that came so far by a factor from 0 to 1. */
    void forget(double factor);
    void reset();
    /*! Keeps the statistic, but the next block does not follow the last: some were left out. */
    void interrupt() { do_interrupt(); }
    /*! Resets, accumulates and solves. */
    channel_estimate estimate(const antenna_samples& samples, std::size_t blocks);

    /*! The fewest blocks from which the method can identify a channel. */
    virtual int min_blocks() const { return 1; }

    const std::string& method() const { return d_method; }
    const block_format& format() const { return d_format; }
    std::optional<int> order() const { return d_order; }
    /*! The order, or the guard's length where it is unknown. */
    int max_order() const { return d_order.value_or(d_format.guard_len()); }
    int rx() const { return d_rx; }
    int tx() const { return d_tx; }
    /*! Blocks accumulated, each counted by the weight that forgetting has left it. */
    double weight() const { return d_weight; }

protected:
    virtual void do_accumulate(const antenna_samples& samples, std::size_t blocks) = 0;
    /*! Fills in taps, order, noise_variance, quality and ambiguity. */
    virtual channel_estimate do_solve() = 0;
    virtual void do_forget(double factor) = 0;
    virtual void do_reset() = 0;
    /*! For a method that joins neighbouring blocks. */
    virtual void do_interrupt() {}

private:
    std::string d_method;
    block_format d_format;
    std::optional<int> d_order;
    int d_rx;
    int d_tx;
    double d_weight = 0;
};

} // namespace gr::blindchan
