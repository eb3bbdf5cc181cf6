// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan::interference {

/*! One hop of a unit tone whose phase is zero in the middle of the hop. */
class hop_oscillator {
public:
    /*! \param hop a multiple of 16 */
    explicit hop_oscillator(int hop) : d_samples(hop) {}

    /*! \param frequency radians per hop */
    void tune(double frequency)
    {
        // So small a change leaves an error 80 dB below the tone.
        if (std::abs(frequency - d_frequency) < 3e-4)
            return;
        d_frequency = frequency;
        constexpr int run = 16;
        const double step = frequency / size();
        const std::complex<double> per_sample = std::polar(1.0, step);
        gr_complex first_run[run];
        std::complex<double> per_run = 1;
        for (gr_complex& sample : first_run) {
            sample = gr_complex(per_run);
            per_run *= per_sample;
        }
        std::complex<double> start = std::polar(1.0, -step * (size() - 1) / 2);
        for (int first = 0; first < size(); first += run, start *= per_run)
            scale(&d_samples[first], first_run, gr_complex(start), run);
    }

    /*! The value of this tone in a hop of samples. */
    std::complex<double> read(const gr_complex* samples) const
    {
        return correlate(samples, d_samples.data(), size()) / static_cast<float>(size());
    }

    void subtract(gr_complex* samples, std::complex<double> value) const
    {
        add_scaled(samples, d_samples.data(), gr_complex(-value), size());
    }

    /*! For a tone that starts or stops in this hop: subtracts it where that leaves least power. */
    void subtract_part(gr_complex* samples, std::complex<double> value, bool starts) const
    {
        double gain = 0, best_gain = 0;
        int best_count = 0;
        for (int count = 1; count <= size(); ++count) {
            const int n = starts ? size() - count : count - 1;
            gain +=
                std::norm(samples[n]) - std::norm(samples[n] - gr_complex(value) * d_samples[n]);
            if (gain > best_gain) {
                best_gain = gain;
                best_count = count;
            }
        }
        const int first = starts ? size() - best_count : 0;
        add_scaled(samples + first, d_samples.data() + first, gr_complex(-value), best_count);
    }

    int size() const { return static_cast<int>(d_samples.size()); }

private:
    complex_vector d_samples;
    double d_frequency = NAN;
};

} // namespace gr::blindchan::interference
