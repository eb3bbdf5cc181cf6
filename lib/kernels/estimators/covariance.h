// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/api.h>

#include "kernels/core/linear_algebra.h"
#include "kernels/core/require.h"

namespace gr::blindchan {

/*! Passes on the size of a matrix that is about to be allocated, unless it is past the limit. */
inline int checked_size(const std::string& method, long rows, const char* remedy)
{
    require(rows <= limits::covariance_size, method, ": its matrix would have ", rows,
            " rows, past the limit of ", limits::covariance_size, "; ", remedy);
    return static_cast<int>(rows);
}

/*! A sum of outer products x x^H. It gathers many x for each call of BLAS. */
template <typename Matrix>
class covariance {
public:
    explicit covariance(int size) : d_sum(Matrix::Zero(size, size)), d_gathered(size, batch) {}

    /*! Where the caller writes the next x. */
    typename Matrix::Scalar* next()
    {
        if (d_gathered_count == batch)
            flush();
        d_count += 1;
        return d_gathered.col(d_gathered_count++).data();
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
    }

private:
    static constexpr int batch = 64;

    void flush()
    {
        if (d_gathered_count > 0)
            add_outer_products(d_sum, d_gathered, d_gathered_count);
        d_gathered_count = 0;
    }

    Matrix d_sum;
    Matrix d_gathered;
    int d_gathered_count = 0;
    double d_count = 0;
};

} // namespace gr::blindchan
