// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/guard.h"

#include <algorithm>
#include <limits>

namespace gr::blindchan {

const gr_complex*
circular_body(const block_format& format, int order, const gr_complex* block, gr_complex* scratch)
{
    if (format.is_cp())
        return block + format.guard_len();
    const int length = format.block_len();
    std::copy_n(block, length, scratch);
    for (int i = 0; i < order; ++i)
        scratch[i] += block[length + i];
    return scratch;
}

double folded_noise_gain(const block_format& format, int order)
{
    return format.is_cp() ? 1 : 1 + static_cast<double>(order) / format.block_len();
}

guard_noise::guard_noise(const block_format& format, int order)
    : d_format(format),
      d_quiet_len(std::min(std::max(format.guard_len() - order, 1), format.guard_len()))
{
}

void guard_noise::accumulate(const antenna_samples& samples, std::size_t blocks)
{
    const int total = d_format.total_len();
    const int length = d_format.block_len();
    const bool is_cp = d_format.is_cp();
    for (std::size_t block = 0; block < blocks; ++block) {
        for (const gr_complex* antenna : samples) {
            const gr_complex* x = antenna + block * total;
            for (int i = total - d_quiet_len; i < total; ++i)
                d_sum += is_cp ? std::norm(x[i] - x[i - length]) / 2 : std::norm(x[i]);
            d_count += d_quiet_len;
        }
    }
}

void guard_noise::forget(double factor)
{
    d_sum *= factor;
    d_count *= factor;
}

double guard_noise::variance() const
{
    return d_count > 0 ? d_sum / d_count : std::numeric_limits<double>::infinity();
}

} // namespace gr::blindchan
