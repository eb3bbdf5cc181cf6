// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/timing_loop.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan::sync {
namespace {

// The settled loop's time constant. It follows a crystal that warms up, and little of the fading.
constexpr double settled_blocks = 4096;
constexpr double reading_interval_blocks = 128;
// The channel may change within the first window, which makes its estimate seem too sure.
constexpr double least_sco_error = 0.3e-6;
constexpr double least_reading_variance = 0.05;
// The most delay drift that pulling back may leave to the equalizer.
constexpr double max_pull = 10e-6;

} // namespace

timing_loop::timing_loop(const sync_plan& plan, const timing_start& start)
    : d_plan(plan),

      d_centre(start.centre),
      d_reading_variance(std::max(start.reading_variance, least_reading_variance)),
      d_sco(start.sco),
      d_late_variance(d_reading_variance),
      d_sco_variance(start.sco_variance + least_sco_error * least_sco_error),
      d_is_steering(start.sco != 0),
      d_steering(start.sco)
{
}

void timing_loop::advance(int blocks)
{
    const auto time = static_cast<double>(d_plan.samples(blocks));
    d_age += time;
    d_late += (d_sco - d_steering) * time;
    d_late_variance += time * (2 * d_covariance + time * d_sco_variance);
    d_covariance += time * d_sco_variance;
    d_sco_variance += time * d_reading_variance * reading_interval_blocks * d_plan.total /
                      std::pow(settled_blocks * d_plan.total, 4);
}

void timing_loop::read(double centre)
{
    const double surprise = centre - d_centre - d_late;
    const double squared = surprise * surprise;
    const bool is_far = squared > 25 * (d_late_variance + d_reading_variance);
    // One such reading may come of an impulse.
    d_was_far = is_far && !d_was_far;
    if (d_was_far)
        return;
    if (is_far) {
        // A step, as from a few lost samples. Only steps that come often tell of the clock.
        d_late_variance += squared;
        d_sco_variance += squared / std::pow(d_age - d_last_step + 256.0 * d_plan.total, 2) / 16;
        d_last_step = d_age;
    }
    const double spread = d_late_variance + d_reading_variance;
    d_late += d_late_variance / spread * surprise;
    d_sco += d_covariance / spread * surprise;
    d_sco = std::clamp(d_sco, -max_clock_offset, max_clock_offset);
    d_sco_variance -= d_covariance * d_covariance / spread;
    d_covariance *= d_reading_variance / spread;
    d_late_variance *= d_reading_variance / spread;
    d_reading_variance += (std::min(squared, 9 * d_reading_variance) - d_reading_variance) / 16;
    d_reading_variance = std::max(d_reading_variance, least_reading_variance);

    // A signal that fills the band suffers from any interpolation, so it gets more slack.
    const double slack = d_plan.fills_band() ? std::max(0.5, d_plan.guard / 8.0) : 0.2;
    d_is_steering |= std::abs(d_late) > slack && is_significant(d_sco, d_sco_variance);
    if (!d_is_steering)
        return;

    const double pull = d_late / (settled_blocks * d_plan.total);
    d_steering = d_sco + std::clamp(pull, -max_pull, max_pull);
}

} // namespace gr::blindchan::sync
