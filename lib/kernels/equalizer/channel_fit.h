// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/dft.h"

namespace gr::blindchan {

/*! Sums over blocks of spectra Y = H D + noise, which are all that least squares for H needs. */
struct bin_sums {
    complex_vector cross;        //!< [rx, bin] Y conj(D)
    std::vector<float> received; //!< [rx, bin] |Y|^2
    std::vector<float> sent;     //!< [bin] |D|^2
    complex_vector doubts;       //!< [slot] soft decisions' variances, until `sent` has them
    float blocks = 0;

    bin_sums(int rx, int bins) : cross(rx * bins), received(rx * bins), sent(bins), doubts(bins) {}

    void clear();
    /*! Weighs these sums and others, and adds them. */
    void merge(float factor, const bin_sums& newer, float newer_factor = 1);
    /*! The sum of |Y - H D|^2 in one bin of one antenna. */
    float residual(std::size_t index, std::size_t bin, gr_complex response) const
    {
        return received[index] - 2 * std::real(cross[index] * std::conj(response)) +
               std::norm(response) * sent[bin];
    }
};

/*! A channel that is short: its taps lie in one cyclic run of delays. */
struct short_channel {
    complex_vector taps;     //!< [rx, cyclic delay], zero outside the run
    complex_vector response; //!< [rx, bin]
    int first_delay = 0;
};

/*! Least squares for a short channel, by conjugate gradients: a step costs two DFTs. */
class channel_fit {
public:
    channel_fit(int bins, int span);

    /*! Improves a channel from where it stands. */
    void improve(short_channel& channel,
                 const bin_sums& sums,
                 const std::vector<float>& noise,
                 int steps);
    /*! Moves the run of delays to where a delay profile has its power. */
    void recentre(short_channel& channel, const std::vector<float>& profile);

private:
    void
    improve_antenna(gr_complex* taps, const gr_complex* cross, int first, float ridge, int steps);
    void keep_span(gr_complex* taps, int first) const;
    void apply_normal_matrix(gr_complex* out, const gr_complex* taps, int first, float ridge);

    int d_span;
    dft d_dft;
    complex_vector d_weights;
    complex_vector d_spectrum;
    complex_vector d_gradient;
    complex_vector d_direction;
    complex_vector d_curvature;
};

} // namespace gr::blindchan
