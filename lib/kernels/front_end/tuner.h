// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <gnuradio/blindchan/api.h>

#include <volk/volk_alloc.hh>

#include <cstdint>

namespace gr::blindchan {

/*!
 * Shifts a signal to 0 Hz, filters it and resamples it by any ratio.
 *
 * Output k is the signal at input sample k * decimation: there is no delay to account for, and the
 * outputs cover the input to its last sample. gr-filter's arbitrary resampler has neither property,
 * and keeps its ratio in single precision.
 */
class BLINDCHAN_API tuner {
public:
    struct settings {
        double decimation = 1; //!< input samples for each output sample
        double center = 0;     //!< moves to 0 Hz; in cycles per input sample, as are the edges
        bool invert_spectrum = false; //!< mirrors the signal about its center
        double pass_edge = 0.47;
        double stop_edge = 0.53;
    };

    explicit tuner(const settings& chosen);

    /*! Appends the outputs that these samples complete. */
    void push(const gr_complex* samples, std::size_t count, complex_vector& output);
    /*! Appends the rest, as if silence followed. */
    void flush(complex_vector& output);
    /*! Takes effect with the next input sample, with no jump in phase. */
    void set_center(double center);
    /*! The last output at or before an input sample. */
    std::uint64_t output_at(std::uint64_t input_sample) const;

private:
    void shift(const gr_complex* samples, std::size_t count);
    void end_at(std::int64_t input_sample);
    void resample(std::int64_t input_end, complex_vector& output);

    settings d_settings;
    int d_reach;                //!< input samples that an output reads on either side
    int d_phases;               //!< of the polyphase filter, for each input sample
    volk::vector<float> d_taps; //!< [phase, tap]
    double d_cycles = 0;        //!< the oscillator's phase
    std::vector<float> d_real;  //!< the shifted input, with I and Q apart so that they share taps
    std::vector<float> d_imag;
    std::int64_t d_first_shifted; //!< the input sample that those start with
    std::int64_t d_taken = 0;
    std::int64_t d_made = 0;
};

} // namespace gr::blindchan
