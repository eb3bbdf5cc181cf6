// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/link_status.h>

#include "kernels/equalizer/slicer.h"
#include "kernels/equalizer/tracker.h"

namespace gr::blindchan {

/*! The receiver's last stage: gathers blocks, undoes differential coding, and counts and measures.
 */
class symbol_output {
public:
    using listener = equalizer::listener;

    symbol_output(const block_format& format, int tx);

    void begin_burst();
    /*! Room for the next block's symbols, stride() apart for each transmitter. Fill it at once. */
    gr_complex*
    next(const block_format& format, bool is_data, const noise_report& noise, listener& output);
    std::size_t stride() const { return d_batch.size() / d_streams.size(); }
    void flush(listener& output);

    /*! One past the burst's last data block. */
    std::uint64_t data_end() const { return d_data_end; }
    /*! Fill in the counts, the MER and the constellation. */
    void describe(equalizer_status& status) const;
    void describe(burst_status& burst) const;

private:
    /*! A mean that forgets past a given weight. */
    struct mean_error {
        void add(float error, double weight, double memory);
        double mer_db() const;

        double value = 0;
        double count = 0;
    };

    void detect_differentially();
    void measure();
    void count();

    block_format d_format;
    slicer d_slicer;
    complex_vector d_batch; // [tx, block, data symbol]
    antenna_samples d_streams;
    std::size_t d_batched = 0;
    std::optional<bool> d_is_data;
    noise_report d_noise;
    complex_vector d_decisions;
    complex_vector d_last_cells; // the decisions that a differential block is taken against
    bool d_last_was_data = false;

    burst_status d_burst;
    std::uint64_t d_data_end = 0;
    std::uint64_t d_blocks = 0;
    std::uint64_t d_data_blocks = 0;
    mean_error d_recent[2]; // of all blocks, and of those that are data
    mean_error d_in_burst[2];
};

} // namespace gr::blindchan
