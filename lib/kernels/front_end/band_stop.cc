// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/band_stop.h"

namespace gr::blindchan::interference {

band_stop::band_stop(int hop, int rx)
    : d_hop(hop),
      d_dft(2 * hop),
      d_response(2 * hop),
      d_spectrum(2 * hop),
      d_inputs(rx, complex_vector(2 * hop)),
      d_filtered(d_inputs),
      d_output(rx)
{
}

void band_stop::set_bands(const band_set& bands)
{
    if (bands == d_bands)
        return;
    d_bands = bands;
    const int size = d_dft.size();
    for (int bin = 0; bin < size; ++bin)
        d_response[bin] = bands[bin * band_count / size] ? 0 : 1;
    complex_vector taps(size);
    d_dft.inverse(taps.data(), d_response.data());
    for (int n = 0; n < size; ++n) {
        const int lag = std::min(n, size - n);
        const double hann = 2 * lag < d_hop ? 0.5 + 0.5 * std::cos(two_pi * lag / d_hop) : 0;
        taps[n] *= static_cast<float>(hann / size / size);
    }
    d_dft.forward(d_response.data(), taps.data());
}

int band_stop::process(const antenna_samples& hop)
{
    const int first = d_is_holding ? d_hop / 2 : d_hop;
    d_is_holding = d_bands.any();
    for (std::size_t antenna = 0; antenna < hop.size(); ++antenna) {
        complex_vector& input = d_inputs[antenna];
        std::copy_n(&input[d_hop], d_hop, input.begin());
        std::copy_n(hop[antenna], d_hop, &input[d_hop]);
        d_output[antenna] = &input[first];
        if (!d_is_holding)
            continue;
        d_dft.forward(d_spectrum.data(), input.data());
        multiply(d_spectrum.data(), d_spectrum.data(), d_response.data(), d_spectrum.size());
        d_dft.inverse(d_filtered[antenna].data(), d_spectrum.data());
        d_output[antenna] = &d_filtered[antenna][first];
    }
    return (d_is_holding ? 3 * d_hop / 2 : 2 * d_hop) - first;
}

void band_stop::reset()
{
    set_bands({});
    d_is_holding = false;
    for (complex_vector& input : d_inputs)
        std::fill(input.begin(), input.end(), 0);
}

} // namespace gr::blindchan::interference
