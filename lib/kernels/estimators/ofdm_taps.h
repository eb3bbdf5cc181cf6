// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/estimator.h>

#include "kernels/core/dft.h"
#include "kernels/estimators/moment_phase.h"

namespace gr::blindchan {

/*!
 * Turns blind OFDM estimates into the gains that gr-digital's equalizers divide by. Those take the
 * channel as it is, so its scale comes from the power, its phase from the constellation, and the
 * turn that is left from the estimate before.
 */
class ofdm_tap_maker {
public:
    /*! Refuses what gr-digital cannot equalize. */
    explicit ofdm_tap_maker(const estimator& method);

    /*! [antenna, carrier], with DC in the middle, from an estimate and blocks that it covers. */
    const complex_vector&
    update(const channel_estimate& estimate, const antenna_samples& samples, std::size_t blocks);
    void reset() { d_gains.clear(); }

private:
    complex_vector response_of(const channel_estimate& estimate);
    gr_complex missing_factor(const complex_vector& response,
                              double noise_variance,
                              const antenna_samples& samples,
                              std::size_t blocks);

    block_format d_format;
    moment_phase d_phase;
    dft d_dft;
    complex_vector d_body;
    complex_vector d_gains;
};

} // namespace gr::blindchan
