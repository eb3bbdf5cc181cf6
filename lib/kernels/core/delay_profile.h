// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/dft.h"

namespace gr::blindchan {

/*! The power at each cyclic delay, summed over the streams of a response [stream, bin]. */
std::vector<float> delay_profile(const complex_vector& response, dft& transform);

/*! The start of the cyclic run of `span` delays that holds most power, centred among near ties. */
int strongest_span(const std::vector<float>& profile, int span);

/*! The profile within its strongest half of a channel's order, and zero elsewhere. */
std::vector<float> main_cluster(const std::vector<float>& profile, int order);

/*! exp(-j 2 pi k delay / bins) for each bin, with k counted from -bins / 2. */
void delay_ramp(gr_complex* ramp, int bins, double delay);

/*! Delays every stream of a response [stream, bin] by any real number of samples. */
void delay_response(complex_vector& response, int bins, double delay);

inline int wrapped(int index, int period)
{
    return (index % period + period) % period;
}

} // namespace gr::blindchan
