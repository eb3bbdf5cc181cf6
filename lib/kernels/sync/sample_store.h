// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"
#include "kernels/sync/sync_plan.h"

namespace gr::blindchan::sync {

/*! The recent input, by its place in the stream. NaN, Inf and absurd values are kept as zeros. */
class sample_store {
public:
    explicit sample_store(const sync_plan& plan);

    /*! Takes samples from `offset` on, as many of `count` as fit, and says how many. */
    std::size_t append(const antenna_samples& samples, std::size_t offset, std::size_t count);
    /*! The samples before `position` are no longer needed. */
    void release(std::int64_t position);
    /*! Nothing more will follow what is here, until reopen(). */
    void close() { d_closed = true; }
    /*! What follows has no relation to what came before. */
    void reopen();

    const gr_complex* at(int antenna, std::int64_t position) const
    {
        return d_rows[antenna].data() + (position - d_origin);
    }
    /*! Each antenna's samples from a position on. */
    antenna_samples from(std::int64_t position) const;
    std::int64_t begin() const { return d_begin; }
    std::int64_t end() const { return d_end; }
    /*! Whether waiting would bring nothing new before `position`. */
    bool reaches(std::int64_t position) const { return d_closed || position <= d_end; }
    bool is_closed() const { return d_closed; }
    /*! Whether a value has been replaced since `position`. */
    bool was_invalid(std::int64_t position) const { return d_last_invalid >= position; }

private:
    void replace_invalid(gr_complex* values, std::size_t count);

    std::vector<complex_vector> d_rows;
    std::int64_t d_capacity;
    std::int64_t d_origin = 0; // the position of a row's first element
    std::int64_t d_begin = 0;
    std::int64_t d_end = 0;
    std::int64_t d_last_invalid = std::numeric_limits<std::int64_t>::min();
    bool d_closed = false;
};

} // namespace gr::blindchan::sync
