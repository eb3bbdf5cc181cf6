// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/receiver/own_estimator.h"

#include <gnuradio/blindchan/make_estimator.h>

#include <utility>

namespace gr::blindchan {
namespace {

// Where the estimate is one start of several, a short wait counts for more than its accuracy.
constexpr int quick_window = 256;
constexpr int thorough_window = 400;
// The constellation search takes no more, and long blocks are costly to hold.
constexpr int long_block_window = 64;
constexpr int long_block = 1024;

} // namespace

own_estimator::own_estimator(estimator::sptr method, const equalizer_settings& settings)
    : d_method(std::move(method)),
      d_is_only_start(settings.starts_from_estimate || !settings.refine),
      d_is_search(!d_is_only_start && d_method->method() == "finite_alphabet" &&
                  d_method->rx() == 1),
      d_window(settings.window.value_or(
          d_is_only_start ? std::max(thorough_window, d_method->min_blocks())
          : d_is_search && d_method->format().block_len() >= long_block ? long_block_window
                                                                        : quick_window)),
      d_forgetting(settings.forgetting)
{
    if (d_is_only_start || d_method->rx() == 1)
        return;
    // Several streams give an estimate from a few blocks, and short bursts need one most.
    try {
        d_for_short_runs =
            make_estimator("auto", d_method->format(), {d_method->order(), d_method->rx()});
    } catch (const std::invalid_argument&) {
        d_for_short_runs = nullptr;
    }
}

std::optional<channel_estimate> own_estimator::operator()(const held_blocks& held)
{
    try {
        return estimate(held);
    } catch (const std::exception&) {
        // A method in Python can throw anything. Acquisition has ways of its own, and names the
        // failure if they fail too.
        d_has_memory = false;
        return std::nullopt;
    }
}

std::optional<channel_estimate> own_estimator::estimate(const held_blocks& held)
{
    const block_range run = held.strong_run();
    const bool is_short = run.count < d_method->min_blocks() && !d_is_only_start;
    estimator* method = is_short ? d_for_short_runs.get() : d_method.get();
    if (d_is_search || run.count == 0 || method == nullptr ||
        (is_short && run.count < method->min_blocks()))
        return std::nullopt;
    antenna_samples samples = held.samples();
    for (const gr_complex*& row : samples)
        row += run.first * method->format().total_len();
    if (std::exchange(d_has_memory, d_forgetting > 0 && !is_short) && !is_short) {
        method->forget(d_forgetting);
        method->interrupt();
    } else {
        method->reset();
    }
    method->accumulate(samples, run.count);
    return method->solve();
}

} // namespace gr::blindchan
