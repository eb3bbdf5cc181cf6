// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/sample_store.h"

#include <algorithm>

namespace gr::blindchan::sync {
namespace {

// Below this, sums of squares over any window stay finite in single precision.
constexpr float max_power = 1e24F;
// Small enough to be still in the cache when it is read.
constexpr std::size_t max_piece = 4096;

} // namespace

sample_store::sample_store(const sync_plan& plan)
    : d_rows(plan.rx, complex_vector(3 * plan.history() / 2)), d_capacity(3 * plan.history() / 2)
{
}

std::size_t
sample_store::append(const antenna_samples& samples, std::size_t offset, std::size_t count)
{
    const std::int64_t kept = d_end - d_begin;
    if (d_end - d_origin == d_capacity || d_begin - d_origin > 8 * kept) {
        for (complex_vector& row : d_rows)
            std::copy_n(row.begin() + (d_begin - d_origin), kept, row.begin());
        d_origin = d_begin;
    }
    count = std::min({count, max_piece, static_cast<std::size_t>(d_capacity + d_origin - d_end)});
    for (std::size_t antenna = 0; antenna < d_rows.size(); ++antenna) {
        gr_complex* target = d_rows[antenna].data() + (d_end - d_origin);
        std::copy_n(samples[antenna] + offset, count, target);
        if (!(energy(target, count) < max_power / 2))
            replace_invalid(target, count);
    }
    d_end += static_cast<std::int64_t>(count);
    return count;
}

void sample_store::replace_invalid(gr_complex* values, std::size_t count)
{
    for (std::int64_t i = 0; i < static_cast<std::int64_t>(count); ++i) {
        if (std::norm(values[i]) < max_power)
            continue;
        values[i] = 0;
        d_last_invalid = std::max(d_last_invalid, d_end + i);
    }
}

antenna_samples sample_store::from(std::int64_t position) const
{
    antenna_samples rows(d_rows.size());
    for (std::size_t antenna = 0; antenna < rows.size(); ++antenna)
        rows[antenna] = at(static_cast<int>(antenna), position);
    return rows;
}

void sample_store::release(std::int64_t position)
{
    d_begin = std::clamp(position, d_begin, d_end);
}

void sample_store::reopen()
{
    d_origin = d_begin = d_end;
    d_closed = false;
}

} // namespace gr::blindchan::sync
