// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/api.h>

#include "kernels/core/require.h"
#include "kernels/core/single_precision.h"

#include <algorithm>
#include <utility>

namespace gr::blindchan {

/*! Passes on the size of a matrix that is about to be allocated, unless it is past the limit. */
inline int checked_size(const std::string& method, long rows, const char* remedy)
{
    require(rows <= limits::covariance_size, method, ": its matrix would have ", rows,
            " rows, past the limit of ", limits::covariance_size, "; ", remedy);
    return static_cast<int>(rows);
}

/*! A sum of outer products x x^H. It gathers many x for each matrix product. */
template <typename Matrix>
class covariance {
public:
    explicit covariance(int size)
        : d_sum(Matrix::Zero(size, size)),
          d_capacity(size <= largest_single ? std::max(512, 3 * size) : exact_batch),
          d_gathered(size, d_capacity)
    {
    }

    void add(const single_scalar<Matrix>* x)
    {
        if (d_gathered_count == d_capacity)
            flush();
        d_count += 1;
        d_gathered.set_column(d_gathered_count++, x);
    }

    /*! The lower triangle of the sum. */
    const Matrix& sum()
    {
        flush();
        return d_sum;
    }
    /*! The number of x, each counted by the weight that forgetting has left it. */
    double count() const { return d_count; }
    int size() const { return static_cast<int>(d_sum.rows()); }

    void forget(double factor)
    {
        flush();
        d_sum *= factor;
        d_count *= factor;
    }

    void reset()
    {
        d_sum.setZero();
        d_gathered_count = 0;
        d_count = 0;
        d_has_noise = true;
    }

private:
    static constexpr int exact_batch = 64;
    // Single precision needs a batch of full rank. Past this size, that would be a long pause.
    static constexpr int largest_single = 512;

    void flush()
    {
        const int count = std::exchange(d_gathered_count, 0);
        if (d_has_noise && 2 * count > 3 * size()) {
            d_has_noise = add_noisy_outer_products(d_sum, d_gathered, count);
            if (d_has_noise)
                return;
        }
        for (int first = 0; first < count; first += exact_batch) {
            Matrix batch(size(), std::min(exact_batch, count - first));
            d_gathered.copy_columns(batch.data(), first, batch.cols(), 1);
            add_outer_products(d_sum, batch, batch.cols());
        }
    }

    Matrix d_sum;
    int d_capacity;
    single_panels<Matrix> d_gathered;
    bool d_has_noise = true; // enough for single precision, in every batch so far
    int d_gathered_count = 0;
    double d_count = 0;
};

} // namespace gr::blindchan
