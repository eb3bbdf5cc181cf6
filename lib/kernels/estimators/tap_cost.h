// SPDX-License-Identifier: GPL-3.0-or-later
// Quadratic costs h^H cost h on a channel, which most of the methods minimize.
// Tap l of antenna r is entry l * rx + r of h, so a lower order is a leading submatrix.
#pragma once

#include <gnuradio/blindchan/estimator.h>

#include "kernels/core/linear_algebra.h"

namespace gr::blindchan {

/*! E[u(n + lag) conj u(n)] of a block's body, for lags from 0 to block_len - 1. It is periodic. */
std::vector<complex_double> body_correlation(const block_format& format);

/*! An observation of `rows` samples on each antenna in turn, and the transmitted runs in it. */
struct observation {
    int rx;
    int rows;
    std::vector<int> starts; //!< the row where each independent run begins, through tap 0
    int run_len;
};

/*!
 * The cost E[y^H weight y], where y is the observation of a signal with this body_correlation()
 * through the channel. Sums along the weight's diagonals replace Amleh's loops (32) and (39).
 */
complex_matrix weighted_signal_cost(const complex_matrix& weight,
                                    const observation& seen,
                                    const std::vector<complex_double>& correlation,
                                    int order);

/*!
 * Minimizes a cost among the channels of unit energy on the carriers in use. Under a plain unit
 * norm, a channel that lives on the empty carriers would cost nothing.
 */
class in_band_minimizer {
public:
    in_band_minimizer(complex_matrix cost, const std::vector<complex_double>& correlation, int rx);

    /*! The best channel of an order up to the cost's own. */
    eigenpairs<complex_matrix> minimum(int order) const;
    /*! The lowest order at which some channel costs no more than this. */
    int lowest_order_within(double cost) const;

private:
    complex_matrix d_cost;
    complex_matrix d_energy_factor; // empty if every carrier is in use
    int d_rx;
};

/*! From 0, where a different channel costs as little as the best, to 1, where the best is free. */
double separation(double lowest_cost, double next_cost, double mean_cost);

/*! An estimate with one transmitter per column of h, padded with zeros to an order. */
channel_estimate estimate_from(const complex_matrix& h, int rx, int order);

/*! Power less noise, but never so little that the taps would vanish. */
double signal_power(double power, double noise);

void require_one_transmitter(const estimator& method);

} // namespace gr::blindchan
