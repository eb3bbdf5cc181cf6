// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

struct fftwf_plan_s;

namespace gr::blindchan {

/*! FFTW on the caller's arrays, which gr::fft would copy. Unscaled; in and out must differ. */
class dft {
public:
    explicit dft(int size);
    ~dft();
    dft(const dft&) = delete;
    dft& operator=(const dft&) = delete;

    void forward(gr_complex* out, const gr_complex* in) { execute(d_forward, out, in); }
    void inverse(gr_complex* out, const gr_complex* in) { execute(d_inverse, out, in); }
    int size() const { return static_cast<int>(d_in.size()); }

private:
    void execute(fftwf_plan_s* plan, gr_complex* out, const gr_complex* in);

    complex_vector d_in;
    complex_vector d_out;
    fftwf_plan_s* d_forward;
    fftwf_plan_s* d_inverse;
};

} // namespace gr::blindchan
