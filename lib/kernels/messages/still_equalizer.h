// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/held_blocks.h"
#include "kernels/equalizer/block_detector.h"
#include "kernels/equalizer/symbol_writer.h"
#include "kernels/equalizer/tap_model.h"
#include "kernels/messages/held_symbols.h"
#include "kernels/messages/rough_response.h"

namespace gr::blindchan::messages {

/*! Equalizes an OFDM burst whose channel holds still, apart from a gain that each block shares. */
class still_equalizer {
public:
    still_equalizer(const block_format& format, int rx, int order);

    /*! Takes the blocks for the calls that follow. False if they are silent or not finite. */
    bool load(const antenna_samples& samples, block_range blocks);
    /*! Appends the first `blocks`, well enough for a header. */
    void equalize_roughly(int blocks, held_symbols& output);
    /*! Appends all, through the channel that the first ones' known symbols and decisions show. */
    void equalize(const gr_complex* known, int known_blocks, held_symbols& output);
    /*! Of that channel, on the active bins, averaged over antennas. */
    double snr_db() const;

private:
    void fit_channel();
    void fit_to_known(const gr_complex* known, int known_blocks);
    void fit_to_decisions(const gr_complex* known, int known_blocks);
    void write(held_symbols& output);

    block_format d_format;
    block_transform d_transform;
    block_detector d_detector;
    symbol_writer d_writer;
    tap_model d_model;
    rough_response d_rough_response;

    block_spectra d_spectra;
    float d_power = 0; // per active bin and antenna
    channel_state d_channel;
    short_channel d_taps;
    bin_sums d_sums;
    complex_vector d_gains; // [block]
    complex_vector d_symbols;
};

} // namespace gr::blindchan::messages
