// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/windowed_estimator.h"

#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::blindchan {
namespace {

// A window whose blocks differ by 30 dB holds a spike or a gain step. Forgetting would take many
// windows to wear that down, so it is not carried over.
constexpr float steady_energy_ratio = 1e3F;

} // namespace

windowed_estimator::windowed_estimator(estimator::sptr method)
    : d_method(std::move(method)), d_run(d_method->rx())
{
    d_method->reset();
}

// Any step can throw, since a method may be the user's Python.
template <typename Step>
void windowed_estimator::guarded(Step step)
{
    try {
        step();
    } catch (const std::exception& error) {
        if (d_failure.empty())
            d_failure = error.what();
    }
}

bool windowed_estimator::admit(const antenna_samples& samples, std::size_t block)
{
    const int total = d_method->format().total_len();
    float sum = 0;
    for (const gr_complex* antenna : samples)
        sum += energy(antenna + block * total, total);
    if (!std::isfinite(sum) || sum == 0)
        return false;
    d_weakest = d_weakest == 0 ? sum : std::min(d_weakest, sum);
    d_strongest = std::max(d_strongest, sum);
    return true;
}

void windowed_estimator::add(const antenna_samples& samples, std::size_t blocks)
{
    d_blocks += blocks;
    for (std::size_t start = 0; start < blocks && d_failure.empty();) {
        std::size_t end = start;
        while (end < blocks && admit(samples, end))
            ++end;
        for (std::size_t r = 0; r < samples.size(); ++r)
            d_run[r] = samples[r] + start * d_method->format().total_len();
        guarded([&] {
            d_method->accumulate(d_run, end - start);
            if (end < blocks)
                d_method->interrupt();
        });
        start = end + 1;
    }
}

windowed_estimator::outcome windowed_estimator::close(double forgetting)
{
    outcome result;
    if (d_failure.empty() && d_strongest == 0)
        d_failure = d_method->method() + ": the window is silent, NaN or Inf; check the source";
    if (d_failure.empty())
        guarded([&] { result.estimate = d_method->solve(); });
    const bool carries_over = result.estimate && d_strongest < steady_energy_ratio * d_weakest;
    guarded([&] { d_method->forget(carries_over ? forgetting : 0); });

    result.failure = std::exchange(d_failure, {});
    d_has_estimate = d_has_estimate || result.estimate;
    d_blocks = 0;
    d_weakest = d_strongest = 0;
    return result;
}

windowed_estimator::outcome windowed_estimator::restart()
{
    // The estimate before serves a short tail better than a guess does.
    bool is_worth_solving = d_blocks > 0;
    if (is_worth_solving && d_has_estimate)
        guarded([&] { is_worth_solving = d_method->weight() >= d_method->min_blocks(); });
    outcome result = is_worth_solving ? close(0) : outcome{};
    if (!is_worth_solving)
        guarded([&] { d_method->reset(); });
    d_blocks = 0;
    d_weakest = d_strongest = 0;
    d_has_estimate = false;
    return result;
}

} // namespace gr::blindchan
