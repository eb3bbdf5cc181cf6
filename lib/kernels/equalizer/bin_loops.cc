// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/bin_loops.h"

#include "kernels/core/lanes.h"

#include <cfloat>

namespace gr::blindchan {

BLINDCHAN_DISPATCH void multiply_scaled(gr_complex* out,
                                        const gr_complex* a,
                                        const gr_complex* b,
                                        const gr_complex& factor,
                                        std::size_t count)
{
    const float real = factor.real();
    const lanes crossed = factor.imag() * minus_plus;
    std::size_t i = 0;
    for (; i + lane_width <= count; i += lane_width) {
        const lanes x = LANES_AT(a + i);
        const lanes y = LANES_AT(b + i);
        const lanes product = x * REALS(y) + SWAPPED(x) * IMAGS(y) * minus_plus;
        LANES_TO(out + i) = product * real + SWAPPED(product) * crossed;
    }
    for (; i < count; ++i)
        out[i] = a[i] * b[i] * factor;
}

BLINDCHAN_DISPATCH void add_observation(bin_sums& sums,
                                        const gr_complex* spectrum,
                                        const gr_complex& factor,
                                        const gr_complex* sent)
{
    const std::size_t bins = sums.sent.size();
    const float factor_real = factor.real();
    const float factor_imag = factor.imag();
    const float* d = as_floats(sent);
    for (std::size_t row = 0; row < sums.cross.size(); row += bins) {
        const float* y = as_floats(spectrum + row);
        float* cross = as_floats(&sums.cross[row]);
        float* received = &sums.received[row];
        float* sent_power = sums.sent.data();
        const float once = row == 0 ? 1 : 0;
#pragma omp simd
        for (std::size_t i = 0; i < bins; ++i) {
            const float real = y[2 * i] * factor_real - y[2 * i + 1] * factor_imag;
            const float imag = y[2 * i + 1] * factor_real + y[2 * i] * factor_imag;
            const float sent_real = d[2 * i];
            const float sent_imag = d[2 * i + 1];
            sent_power[i] += once * (sent_real * sent_real + sent_imag * sent_imag);
            received[i] += real * real + imag * imag;
            cross[2 * i] += real * sent_real + imag * sent_imag;
            cross[2 * i + 1] += imag * sent_real - real * sent_imag;
        }
    }
}

BLINDCHAN_DISPATCH void
residuals_of(float* out, const bin_sums& sums, std::size_t antenna, const gr_complex* response)
{
    const std::size_t bins = sums.sent.size();
    const float* received = &sums.received[antenna * bins];
    const float* cross = as_floats(&sums.cross[antenna * bins]);
    const float* sent = sums.sent.data();
    const float* h = as_floats(response + antenna * bins);
#pragma omp simd
    for (std::size_t i = 0; i < bins; ++i)
        out[i] = received[i] - 2 * (cross[2 * i] * h[2 * i] + cross[2 * i + 1] * h[2 * i + 1]) +
                 (h[2 * i] * h[2 * i] + h[2 * i + 1] * h[2 * i + 1]) * sent[i];
}

BLINDCHAN_DISPATCH error_shape shape_of(const gr_complex* values,
                                        const gr_complex* decisions,
                                        const float* weights,
                                        const std::vector<float>& counted)
{
    const float* z = as_floats(values);
    const float* d = as_floats(decisions);
    const float* counts = counted.data();
    float radial = 0;
    float tangential = 0;
#pragma omp simd reduction(+ : radial, tangential)
    for (std::size_t i = 0; i < counted.size(); ++i) {
        const float real = d[2 * i];
        const float imag = d[2 * i + 1];
        const float along = (z[2 * i] - real) * real + (z[2 * i + 1] - imag) * imag;
        const float across = (z[2 * i + 1] - imag) * real - (z[2 * i] - real) * imag;
        const float weight = counts[i] * (weights[2 * i] + weights[2 * i + 1]) /
                             (2 * (real * real + imag * imag + 1e-6F));
        radial += weight * along * along;
        tangential += weight * across * across;
    }
    error_shape shape;
    shape.radial = radial;
    shape.tangential = tangential;
    return shape;
}

BLINDCHAN_DISPATCH float linearity_of(const gr_complex* decisions,
                                      const std::vector<float>& counted)
{
    const float* d = as_floats(decisions);
    const float* counts = counted.data();
    float reals = 0;
    float imags = 0;
    float crossed = 0;
#pragma omp simd reduction(+ : reals, imags, crossed)
    for (std::size_t i = 0; i < counted.size(); ++i) {
        reals += counts[i] * d[2 * i] * d[2 * i];
        imags += counts[i] * d[2 * i + 1] * d[2 * i + 1];
        crossed += counts[i] * d[2 * i] * d[2 * i + 1];
    }
    return std::sqrt((reals - imags) * (reals - imags) + 4 * crossed * crossed) /
           (reals + imags + FLT_MIN);
}

} // namespace gr::blindchan
