// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/dft.h"

#include <gnuradio/fft/fft.h>

#include <fftw3.h>

#include <algorithm>
#include <cstdint>
#include <map>

namespace gr::blindchan {
namespace {

fftwf_complex* as_fftw(const gr_complex* values)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<gr_complex*>(values));
}

// A plan holds for any arrays that are aligned as those it was made on.
bool is_aligned(const gr_complex* values)
{
    return reinterpret_cast<std::uintptr_t>(values) % 16 == 0;
}

// An acquisition makes dozens of transforms, and planning would cost more than using them. Plans
// may be shared between threads. These last as long as the process, under the planner's lock.
constexpr std::size_t most_shared_sizes = 64;
auto& shared_plans = *new std::map<int, std::pair<fftwf_plan, fftwf_plan>>;

} // namespace

dft::dft(int size) : d_in(size), d_out(size)
{
    const std::lock_guard<std::mutex> lock(gr::fft::planner::mutex());
    if (const auto shared = shared_plans.find(size); shared != shared_plans.end()) {
        d_forward = shared->second.first;
        d_inverse = shared->second.second;
        return;
    }
    // Estimated plans give the same rounding in every run.
    fftwf_complex* in = as_fftw(d_in.data());
    fftwf_complex* out = as_fftw(d_out.data());
    d_forward = fftwf_plan_dft_1d(size, in, out, FFTW_FORWARD, FFTW_ESTIMATE);
    d_inverse = fftwf_plan_dft_1d(size, in, out, FFTW_BACKWARD, FFTW_ESTIMATE);
    if (shared_plans.size() < most_shared_sizes)
        shared_plans[size] = {d_forward, d_inverse};
}

dft::~dft()
{
    const std::lock_guard<std::mutex> lock(gr::fft::planner::mutex());
    if (shared_plans.count(size()) > 0)
        return;
    fftwf_destroy_plan(d_forward);
    fftwf_destroy_plan(d_inverse);
}

void dft::execute(fftwf_plan_s* plan, gr_complex* out, const gr_complex* in)
{
    if (!is_aligned(in)) {
        std::copy_n(in, d_in.size(), d_in.data());
        in = d_in.data();
    }
    gr_complex* target = is_aligned(out) ? out : d_out.data();
    fftwf_execute_dft(plan, as_fftw(in), as_fftw(target));
    if (target != out)
        std::copy(d_out.begin(), d_out.end(), out);
}

} // namespace gr::blindchan
