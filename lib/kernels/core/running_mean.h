// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <complex>
#include <limits>
#include <numeric>
#include <vector>

namespace gr::blindchan {

/*! The lowest mean of so many values in a row. */
inline double least_mean(const std::vector<float>& values, int length)
{
    double sum = std::accumulate(values.begin(), values.begin() + length, 0.0);
    double least = sum;
    for (std::size_t next = length; next < values.size(); ++next) {
        sum += double{values[next]} - values[next - length];
        least = std::min(least, sum);
    }
    return least / length;
}

/*! The mean of complex readings, which knows its own error from their scatter. */
class running_mean {
public:
    using value = std::complex<double>;

    void add(value reading)
    {
        d_count += 1;
        d_sum += reading;
        d_squares += std::norm(reading);
    }

    /*! Takes in newer readings. Older ones fade past a count of `memory`, or go if they differ. */
    void absorb(const running_mean& newer, double memory)
    {
        if (newer.d_count < 3)
            return;
        const bool stepped = d_count < 3 || std::norm(newer.mean() - mean()) >
                                                25 * std::max(scatter(), newer.scatter()) *
                                                    (1 / d_count + 1 / newer.d_count);
        const double kept = stepped ? 0 : std::min(1.0, memory / d_count);
        d_count = kept * d_count + newer.d_count;
        d_sum = kept * d_sum + newer.d_sum;
        d_squares = kept * d_squares + newer.d_squares;
    }

    double count() const { return d_count; }
    value mean() const { return d_count > 0 ? d_sum / d_count : 0; }
    /*! The variance of one reading. */
    double scatter() const
    {
        return std::max(0.0, d_squares - d_count * std::norm(mean())) / (d_count - 1);
    }
    /*! Of the mean. It is taken larger when few readings tell it. */
    double variance() const
    {
        return d_count < 3 ? std::numeric_limits<double>::infinity()
                           : scatter() / d_count * (1 + 8 / d_count);
    }

    /*! Zero while chance or a bias of this power could explain the mean; then smoothly the mean. */
    value significant(double bias_power = 0) const
    {
        const double doubt = 9 * variance() + 4 * bias_power;
        const double power = std::norm(mean());
        return power > doubt ? mean() * (1 - std::pow(doubt / power, 4)) : 0;
    }

private:
    double d_count = 0;

    value d_sum = 0;
    double d_squares = 0;
};

} // namespace gr::blindchan
