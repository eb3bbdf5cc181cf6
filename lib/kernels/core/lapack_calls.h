// SPDX-License-Identifier: GPL-3.0-or-later
// BLAS and LAPACK under one name for real and complex matrices. Only linear_algebra*.cc use them.
#pragma once

#include "kernels/core/linear_algebra.h"

#define lapack_complex_float std::complex<float>
#define lapack_complex_double std::complex<double>
#include <cblas.h>
#include <lapacke.h>

#include <stdexcept>

namespace gr::blindchan::lapack {

template <typename Matrix>
constexpr bool is_real = std::is_same_v<Matrix, real_matrix>;

/*!
 * Keeps OpenBLAS on the calling thread while it lives: the scheduler has a thread per block, and
 * more would only take their cores. The count is the whole process's, NumPy's too, so the last
 * scope to end puts it back.
 */
class single_threaded {
public:
    single_threaded();
    ~single_threaded();
    single_threaded(const single_threaded&) = delete;
    single_threaded& operator=(const single_threaded&) = delete;
};

/*! Calls the real or the complex routine. */
template <typename Matrix, typename Real, typename Complex, typename... Arguments>
auto call(Real real, Complex complex, Arguments... arguments)
{
    const single_threaded scope;
    if constexpr (is_real<Matrix>)
        return real(arguments...);
    else
        return complex(arguments...);
}

/*! CBLAS takes real factors by value and complex ones by address. */
template <typename Matrix, int Value>
auto factor()
{
    static constexpr complex_double value = Value;
    if constexpr (is_real<Matrix>)
        return value.real();
    else
        return &value;
}

inline CBLAS_TRANSPOSE transpose(form chosen)
{
    return chosen == form::plain ? CblasNoTrans : CblasConjTrans;
}

[[noreturn]] inline void fail()
{
    throw std::runtime_error("the samples are silent or hold NaN or Inf; "
                             "check the source, then reset the estimator");
}

} // namespace gr::blindchan::lapack
