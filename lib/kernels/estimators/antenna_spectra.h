// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/dft.h"
#include "kernels/estimators/tap_cost.h"

#include <unsupported/Eigen/FFT>

namespace gr::blindchan {

/*! The covariance between antennas on each carrier, and the channel that it implies. */
class antenna_spectra {
public:
    struct fit {
        complex_matrix h; //!< in the input's units
        int order;
        double noise_variance;
        double signal_power; //!< per sample, summed over the antennas
        double quality;
        double misfit; //!< the negative log-likelihood, for Gaussian symbols of equal power
        bool explains_spectrum; //!< whether the power on each carrier is as the channel predicts
    };

    /*! Refuses an estimator whose antennas or carriers are too few. */
    explicit antenna_spectra(const estimator& owner);

    /*! The highest order that is tried. */
    int max_order() const { return d_max_order; }
    const std::vector<complex_double>& correlation() const { return d_correlation; }

    void accumulate(const antenna_samples& samples, std::size_t blocks);
    /*! In place of accumulate(), from the lower triangle of the bodies' summed outer products. */
    void set_from_bodies(const complex_matrix& bodies);
    void forget(double factor) { d_sums *= factor; }
    void reset() { d_sums.setZero(); }

    /*!
     * Wang's estimate at the order that explains the spectra best. An order that the owner was
     * given is kept unless it is clearly too high.
     */
    fit solve(double blocks);
    /*! How well the channel that minimizes some cost explains the spectra. */
    fit assess(const eigenpairs<complex_matrix>& minimum, double blocks);
    /*! The misfit, plus a price for each tap. The lowest is the best. */
    double description_length(const fit& tried, double blocks) const;
    /*! Whether a fit explains the spectra less well than another, by more than chance. */
    bool is_clearly_worse(const fit& tried, const fit& other, double blocks) const;

private:
    complex_matrix cross_relation_cost();
    fit search_orders(const in_band_minimizer& minimizer, int start, fit best, double blocks);

    block_format d_format;
    int d_rx;
    bool d_order_is_given;
    int d_max_order;
    std::vector<complex_double> d_correlation;
    std::vector<complex_double> d_turns; // the DFT's roots of unity
    dft d_dft;
    Eigen::FFT<double> d_exact_dft; // a float's would hide the noise of a clean signal
    complex_vector d_body;
    complex_vector d_spectra; // [antenna, bin]
    complex_matrix d_sums;    // y_r conj y_s: a row per bin, a column per pair with s <= r
};

} // namespace gr::blindchan
