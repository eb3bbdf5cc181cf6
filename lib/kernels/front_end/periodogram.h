// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/dft.h"

namespace gr::blindchan::interference {

/*! A peak that stands out of the spectrum around it. */
struct spectral_line {
    double frequency; //!< cycles per sample
    double power;     //!< of a tone that would make it
    double density;   //!< of the spectrum beside it, per unit of frequency
    /*! Its height against that which noise alone does not reach. Noise makes a line with less
     * than 1 in about one spectrum of twenty. */
    double certainty;
    bool exceeds_pilots = false; //!< as signal_mask judges
};

/*! The power spectrum of some hops, and the lines in it. */
class periodogram {
public:
    /*! Bins that are averaged to give a level. */
    static constexpr int group = 32;

    /*! \param body the samples in a block's body */
    periodogram(int length, int body);

    /*! \param hops the samples of each, in order */
    void measure(const std::vector<const gr_complex*>& hops);
    /*! The strongest first. Peaks that a stronger line's skirt could explain are left out. */
    std::vector<spectral_line> lines() const;
    /*! The power per unit of frequency in equal bands from 0 to 1 cycle per sample. */
    std::vector<double> densities(int bands) const;
    double power() const;
    int size() const { return d_dft.size(); }

private:
    float bin(int index) const { return d_bins[index & (size() - 1)]; }
    double level_beside(int peak, int direction) const;
    double level_in_step(int peak) const;
    bool is_crowded(int peak, int direction, float level) const;
    void examine(int peak, std::vector<spectral_line>& lines) const;

    dft d_dft;
    double d_ripple_period;     // in bins
    std::vector<float> d_taper; // the window's rising edge
    double d_to_density;
    double d_to_tone_power;
    complex_vector d_windowed;
    complex_vector d_spectrum;
    std::vector<float> d_bins;
    std::vector<float> d_means; // of each group
    std::vector<float> d_peaks;
};

} // namespace gr::blindchan::interference
