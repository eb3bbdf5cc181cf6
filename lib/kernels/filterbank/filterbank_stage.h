// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/synchronizer.h>

#include "kernels/core/vector_math.h"

#include <functional>

namespace gr::blindchan {

class filterbank_solver;

/*!
 * The filterbank at the synchronizer's output. It puts out the blocks as they would have
 * arrived with no interference: the filters' outputs, sent through the estimated channel. That
 * product has no ambiguity, so windows join smoothly, and the equalizer tracks and judges as ever.
 * Blocks that are too few for the filters, or that they cannot solve, pass unchanged.
 */
class filterbank_stage {
public:
    using sink = std::function<void(const antenna_samples&, std::size_t blocks)>;

    /*! \throws std::invalid_argument with the cause and the remedy */
    filterbank_stage(const block_format& format, const synchronizer::settings& chosen);
    ~filterbank_stage();

    /*! \param position the input sample at which these blocks begin */
    void
    push(const antenna_samples& streams, std::size_t blocks, double position, const sink& output);
    /*! Puts out what is held. The blocks that follow have no relation to those before. */
    void finish(const sink& output);
    /*! That of the oldest block that is waiting or coming out, if there is one. */
    std::optional<double> position() const { return d_position; }

private:
    std::size_t waiting() const { return d_held.front().size() / d_total_len - d_served; }
    void put_out_waiting(const sink& output);

    std::unique_ptr<filterbank_solver> d_solver;
    std::size_t d_total_len;
    std::size_t d_input_len; // of a block
    std::size_t d_window;
    std::vector<complex_vector> d_held; // the latest blocks, at most two windows
    std::size_t d_served = 0;           // those of them that are out
    std::optional<double> d_position;
};

} // namespace gr::blindchan
