// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/block_transform.h"

namespace gr::blindchan {

/*! A channel as the equalizer uses it. */
struct channel_state {
    complex_vector response;  //!< [rx, bin]
    std::vector<float> noise; //!< [rx], per bin
    body_window window{};
    std::vector<float> colour{}; //!< [bin] factors on OFDM's noise; none means white
    float error = 0;             //!< the mean squared distance of symbols from their decisions

    /*! The mean of |response|^2. */
    float power() const { return energy(response.data(), response.size()) / response.size(); }
};

using channel_list = std::vector<const channel_state*>;

/*! One tap per bin and antenna, from spectra to unbiased values of a block's slots. */
class combiner {
public:
    explicit combiner(block_format format);

    /*! `others` are the channels of the transmitters that interfere. */
    void set_channel(const channel_state& channel,
                     const channel_list& others = {},
                     bool equal_gain = false,
                     bool zero_forcing = false);
    /*! Takes [rx, bin] and writes [slot]. */
    void operator()(gr_complex* slots, const gr_complex* spectrum);

    /*! [bin], after combining. */
    const std::vector<float>& snr() const { return d_snr; }
    /*! [slot], of the values' error. */
    const std::vector<float>& variance() const { return d_variance; }

private:
    void match_antennas(const channel_state& channel, bool equal_gain);
    void reject_others(const channel_state& channel, const channel_list& others, bool zero_forcing);

    block_format d_format;
    dft d_dft;
    complex_vector d_weights;
    complex_vector d_combined;
    std::vector<float> d_snr;
    std::vector<float> d_variance;
    std::vector<float> d_factors;
};

} // namespace gr::blindchan
