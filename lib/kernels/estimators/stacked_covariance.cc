// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/stacked_covariance.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

observation checked_layout(const std::string& name,
                           const block_format& format,
                           int order,
                           int rx,
                           std::optional<int> chosen_stack)
{
    const long total = format.total_len();
    const bool only_one_fits = !format.is_cp() && 2 * total * rx > limits::covariance_size;
    const int stack = chosen_stack.value_or(only_one_fits ? 1 : 2);
    require_range(name + ": stack", stack, 1, limits::covariance_size);
    require(stack > 1 || !format.is_cp(), name, ": with a cyclic prefix, stack 1 leaves no ",
            "redundancy; use stack 2 or more, or zero padding");
    require(format.guard_len() > 0, name, ": it works on the guard, but guard_len is 0; ",
            "add a guard, or use another method");

    const int skipped = format.is_cp() ? order : 0;
    const int size = checked_size(name, rx * (stack * total - skipped),
                                  "use a lower stack, shorter blocks or fewer antennas");
    observation layout{rx, size / rx, {}, format.is_cp() ? format.total_len() : format.block_len()};
    for (int block = 0; block < stack; ++block)
        layout.starts.push_back(block * format.total_len() - skipped);
    return layout;
}

} // namespace

stacked_covariance::stacked_covariance(const std::string& name,
                                       const block_format& format,
                                       int order,
                                       int rx,
                                       std::optional<int> stack)
    : d_total_len(format.total_len()),
      d_layout(checked_layout(name, format, order, rx, stack)),
      d_signal_rank(this->stack() * static_cast<int>(format.active_bins().size())),
      d_sums(rx * d_layout.rows),
      d_column(d_sums.size()),
      d_recent(static_cast<std::size_t>(rx) * this->stack() * d_total_len)
{
}

void stacked_covariance::accumulate(const antenna_samples& samples, std::size_t blocks)
{
    const int span = stack() * d_total_len;
    for (std::size_t block = 0; block < blocks; ++block) {
        d_recent_count = std::min(d_recent_count + 1, stack());
        gr_complex* column = d_column.data();
        for (int r = 0; r < d_layout.rx; ++r) {
            gr_complex* recent = &d_recent[r * span];
            gr_complex* newest = std::copy(recent + d_total_len, recent + span, recent);
            std::copy_n(samples[r] + block * d_total_len, d_total_len, newest);
            column = std::copy(recent + span - d_layout.rows, recent + span, column);
        }
        if (d_recent_count == stack())
            d_sums.add(d_column.data());
    }
}

void stacked_covariance::reset()
{
    d_sums.reset();
    interrupt();
}

} // namespace gr::blindchan
