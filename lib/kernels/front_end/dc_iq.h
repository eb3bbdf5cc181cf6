// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/running_mean.h"
#include "kernels/core/vector_math.h"

namespace gr::blindchan {

/*! One antenna's DC and IQ imbalance. They are undone by y = (x - dc) - image conj(x - dc). */
struct dc_iq {
    gr_complex dc = 0;
    gr_complex image = 0;

    /*! out = y rotation, in one pass. */
    void undo(gr_complex* out, const gr_complex* in, gr_complex rotation, std::size_t count) const;
    double gain_db() const;
    double phase_deg() const;
};

/*! Means over samples. */
struct sample_moments {
    sample_moments(const gr_complex* samples, std::size_t count);

    std::complex<double> mean;
    std::complex<double> square; //!< the mean of x^2
    double power;                //!< the mean of |x|^2
};

/*! Learns each antenna's DC from its mean, and its IQ imbalance from its lack of circularity. */
class dc_iq_estimator {
public:
    dc_iq_estimator(const block_format& format, int block_samples, int antennas);

    void observe(const antenna_samples& samples, int blocks);
    /*! Reads a DC that was measured in some other way. It counts if it is the more exact. */
    void offer_dc(int antenna, const running_mean& readings, bool must_agree);
    /*! Takes in what was read. The CFO has rotated the signal by `cycles` since it began. */
    void update(double cycles);

    /*! Zero where the evidence is not significant. */
    const std::vector<dc_iq>& corrections() const { return d_corrections; }
    /*! The input power per antenna in the blocks last observed. */
    double level() const { return d_level; }

private:
    struct readings {
        running_mean dc;
        running_mean circularity;
    };

    /*! Returns the level. */
    static double read(readings& antenna, const std::vector<sample_moments>& pieces);

    int d_block;
    double d_own_mean;     // the power of the waveform's mean, and
    double d_own_improper; // its |E x^2|, both against its power
    std::vector<readings> d_new;
    std::vector<readings> d_known;
    std::vector<dc_iq> d_corrections;
    double d_level = 0;
};

} // namespace gr::blindchan
