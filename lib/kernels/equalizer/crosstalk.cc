// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/crosstalk.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <functional>

namespace gr::blindchan {

crosstalk::crosstalk(const block_format& format)
    : d_format(format),
      d_errors(format.block_len()),
      d_with_lower(d_errors.size()),
      d_with_upper(d_errors.size()),
      d_error_power(d_errors.size()),
      d_sent_power(d_errors.size())
{
}

void crosstalk::add(const complex_vector& values, const complex_vector& decisions)
{
    if (!d_format.is_ofdm())
        return;
    const std::size_t size = d_errors.size();
    std::transform(values.begin(), values.end(), decisions.begin(), d_errors.begin(),
                   std::minus<>());
    add_conjugate_product(d_with_lower.data() + 1, d_errors.data() + 1, decisions.data(), size - 1);
    add_conjugate_product(d_with_upper.data(), d_errors.data(), decisions.data() + 1, size - 1);
    add_power(d_error_power.data(), d_errors.data(), size);
    add_power(d_sent_power.data(), decisions.data(), size);
    ++d_blocks;
}

float crosstalk::share(const std::vector<float>& variances, double radians_per_block) const
{
    if (d_blocks < 2)
        return 0;
    float excess = 0;
    float scatter = 0;
    float weights = FLT_MIN;
    for (const int slot : d_format.data_slots()) {
        const float weight = 1 / variances[slot];
        // What each neighbour would explain of errors that have nothing to do with it.
        const float chance = d_error_power[slot] / d_blocks;
        const auto take = [&](gr_complex sum, int neighbour) {
            if (neighbour < 0 || neighbour == d_format.block_len() || d_sent_power[neighbour] == 0)
                return;
            excess += weight * (std::norm(sum) / d_sent_power[neighbour] - chance);
            scatter += std::pow(weight * chance, 2.0F);
        };
        take(d_with_lower[slot], slot - 1);
        take(d_with_upper[slot], slot + 1);
        weights += weight;
    }
    const float found = (excess - 2 * std::sqrt(scatter)) / (weights * (d_blocks - 1));
    // An offset of x subcarriers leaks x^2 from either side.
    const double offset = radians_per_block / two_pi * d_format.block_len() / d_format.total_len();
    return std::max(0.0F, found - static_cast<float>(2 * offset * offset));
}

} // namespace gr::blindchan
