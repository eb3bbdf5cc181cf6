// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/front_end/dc_iq.h"
#include "kernels/sync/interpolator.h"
#include "kernels/sync/sample_store.h"

namespace gr::blindchan::sync {

/*! How output samples lie in the input, from one of them on. */
struct alignment {
    double position = 0;  //!< of that sample in the input
    double sco = 0;       //!< input samples per output sample, less one
    double frequency = 0; //!< cycles per input sample
    double phase = 0;     //!< cycles, at the position

    /*! The same, from a sample that many later. */
    alignment after(double outputs) const
    {
        const double inputs = outputs * (1 + sco);
        return {position + inputs, sco, frequency, std::remainder(phase + frequency * inputs, 1)};
    }
};

/*! Makes corrected samples from stored ones. Where the input has none, they are zero. */
class corrector {
public:
    explicit corrector(const sync_plan& plan);

    /*! The rows hold until the next call. */
    const antenna_samples& render(const sample_store& store,
                                  const std::vector<dc_iq>& corrections,
                                  const alignment& start,
                                  std::size_t count);
    /*! Input samples that render() may read beyond those that it is asked for. */
    int margin() const { return d_interpolator.reach() + interpolator::segment + 2; }

private:
    void tune(double frequency);
    void derotate(gr_complex* out,
                  const sample_store& store,
                  int antenna,
                  const dc_iq& corrections,
                  const alignment& start,
                  int count);
    void resample(gr_complex* out,
                  const sample_store& store,
                  int antenna,
                  const dc_iq& corrections,
                  const alignment& start,
                  int count);

    interpolator d_interpolator;
    double d_frequency = 0;
    complex_vector d_rotation; // exp(-j 2 pi frequency n)
    complex_vector d_derotated;
    std::vector<complex_vector> d_rows;
    antenna_samples d_pointers;
};

} // namespace gr::blindchan::sync
