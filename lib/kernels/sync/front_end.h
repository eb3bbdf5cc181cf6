// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/running_mean.h"
#include "kernels/sync/sample_store.h"

namespace gr::blindchan::sync {

/*! One antenna's flaws. They are undone by y = (x - dc) - image conj(x - dc). */
struct antenna_flaws {
    gr_complex dc = 0;
    gr_complex image = 0;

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
class front_end {
public:
    explicit front_end(const sync_plan& plan);

    void observe(const sample_store& store, std::int64_t first, int blocks);
    /*! Reads a DC that was measured in some other way. It counts if it is the more exact. */
    void offer_dc(int antenna, const running_mean& readings);
    /*! Takes in what was read. The signal has turned `cycles` times since it began. */
    void update(double cycles);

    /*! Zero where the evidence is not significant. */
    const std::vector<antenna_flaws>& flaws() const { return d_flaws; }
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
    std::vector<antenna_flaws> d_flaws;
    double d_level = 0;
};

} // namespace gr::blindchan::sync
