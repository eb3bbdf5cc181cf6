// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <complex>
#include <limits>

namespace gr::blindchan::sync {

/*! The mean of complex readings, which knows its own error from their scatter. */
class running_mean {
public:
    using value = std::complex<double>;

    /*! A reading's weight is the number of blocks that it averages. */
    void add(value reading, double weight)
    {
        d_count += 1;
        d_weight += weight;
        d_sum += weight * reading;
        d_squares += weight * std::norm(reading);
    }

    /*! Takes in newer readings. Older ones fade past a weight of `memory`, or go if they differ. */
    void absorb(const running_mean& newer, double memory)
    {
        if (newer.d_count == 0)
            return;
        const double spread = std::max(scatter(), newer.d_count > 1 ? newer.scatter() : 0);
        const bool stepped = d_count < 2 || std::norm(newer.mean() - mean()) >
                                                16 * spread * (1 / d_weight + 1 / newer.d_weight);
        const double kept = stepped ? 0 : std::min(1.0, memory / d_weight);
        d_count = kept * d_count + newer.d_count;
        d_weight = kept * d_weight + newer.d_weight;
        d_sum = kept * d_sum + newer.d_sum;
        d_squares = kept * d_squares + newer.d_squares;
    }

    double weight() const { return d_weight; }
    value mean() const { return d_weight > 0 ? d_sum / d_weight : 0; }
    /*! Of the mean. It is taken larger when few readings tell it. */
    double variance() const
    {
        return d_count < 3 ? std::numeric_limits<double>::infinity()
                           : scatter() / d_weight * (1 + 8 / d_count);
    }

    /*! Zero while chance or a bias of this power could explain the mean; then smoothly the mean. */
    value significant(double bias_power = 0) const
    {
        const double doubt = 9 * variance() + 4 * bias_power;
        const double power = std::norm(mean());
        return power > doubt ? mean() * (1 - std::pow(doubt / power, 4)) : 0;
    }

private:
    double scatter() const
    {
        return std::max(0.0, d_squares - d_weight * std::norm(mean())) / (d_count - 1);
    }

    double d_count = 0;
    double d_weight = 0;
    value d_sum = 0;
    double d_squares = 0;
};

} // namespace gr::blindchan::sync
