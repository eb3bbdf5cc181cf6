// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/decision/block_transform.h"
#include "kernels/decision/channel_fit.h"
#include "kernels/decision/slicer.h"
#include "kernels/equalizer/symbol_writer.h"

namespace gr::blindchan {

struct mimo_channel {
    std::vector<complex_vector> responses; //!< [tx][rx, bin]
    float noise = 0;                       //!< per bin and antenna
};

/*! Separates several transmitters with one matrix per bin, and refits the channel on decisions. */
class mimo_detector {
public:
    mimo_detector(const block_format& format, int rx, int tx);

    void set_channel(const mimo_channel& channel, bool zero_forcing);
    /*!
     * Writes each transmitter's data symbols for one block [rx, bin], and returns their decision
     * error. `phases` has one for each transmitter, and follows the decisions if told to.
     */
    float detect(const std::vector<gr_complex*>& symbols,
                 const gr_complex* spectrum,
                 complex_vector& phases,
                 bool follows_phases);
    /*! Adds the block that was just detected to the next refit(). */
    void learn(const gr_complex* spectrum, const complex_vector& phases);
    mimo_channel refit();

private:
    void set_weights(bool zero_forcing, std::vector<std::vector<float>>& variances);

    block_format d_format;
    int d_rx;
    int d_tx;
    dft d_dft;
    channel_fit d_fit;
    mimo_channel d_channel;
    std::vector<complex_vector> d_weights; // [tx][rx, bin]
    std::vector<slicer> d_slicers;
    std::vector<symbol_writer> d_writers;
    std::vector<complex_vector> d_decisions; // [tx][slot]
    std::vector<bin_sums> d_sums;            // of the residual, against each transmitter
    complex_vector d_combined;
    complex_vector d_slots;
    complex_vector d_residual;
};

} // namespace gr::blindchan
