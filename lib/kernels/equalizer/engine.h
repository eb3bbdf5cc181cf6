// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/decision/slicer.h"

#include <gnuradio/blindchan/equalizer.h>

namespace gr::blindchan {

/*! What stands behind an equalizer: one kind for one transmitter, and one for several. */
class block_receiver {
public:
    using listener = equalizer::listener;

    block_receiver(block_format waveform, int antennas, equalizer_settings chosen);
    virtual ~block_receiver() = default;

    virtual void push(const antenna_samples& samples, std::size_t blocks, listener& output) = 0;
    virtual void apply(const channel_estimate& estimate, listener& output) = 0;
    virtual void finish(listener& output) = 0;
    virtual void on_new_settings() = 0;
    virtual std::optional<channel_estimate> channel() const = 0;

    const block_format format;
    const int rx;
    equalizer_settings settings;
    equalizer_status status;

protected:
    /*! Hands blocks to the listener, and counts and measures them. */
    void deliver(const antenna_samples& streams, std::size_t blocks, listener& output);
    /*! An empty failure means a lock. */
    void report(const std::string& failure);
    /*! The most blocks that may be held. */
    std::size_t most_held() const;

private:
    slicer d_slicer;
    complex_vector d_decisions;
    double d_error = 0;
    double d_measured = 0; // blocks
};

std::unique_ptr<block_receiver> make_single_engine(const block_format& format,
                                                   int rx,
                                                   const equalizer_settings& settings,
                                                   estimator::sptr method);
std::unique_ptr<block_receiver>
make_mimo_engine(const block_format& format, int rx, const equalizer_settings& settings);

} // namespace gr::blindchan
