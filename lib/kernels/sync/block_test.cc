// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/block_test.h"

#include "kernels/core/lanes.h"

#include <algorithm>

namespace gr::blindchan::sync {
namespace {

// Bounds on one block keep an impulse or a gain step from deciding alone.
constexpr double most_for = 14;
constexpr double most_against = 10;
// Two blocks that plainly pass. A lock needs more proof than that.
constexpr double proof_of_signal = 27;

// Expecting no deeper a dip than this lets a block pass in a fade.
constexpr double least_cp_ratio = 0.02;
constexpr double least_zp_ratio = 0.05;
// What is this far below the signal counts as noise, whatever its shape: a filter's tail, say.
constexpr double negligible = 1e-3;
// Blocks of the signal are seldom 10 dB below its level, so those get a second look.
constexpr double weak = 0.1;

// The energy of both, and the sum of late conj(early).
BLINDCHAN_DISPATCH void
compare_pairs(float* sums, const float* early, const float* late, std::ptrdiff_t count)
{
    lanes both = {};
    lanes direct = {};
    lanes crossed = {};
    std::ptrdiff_t i = 0;
    for (constexpr std::ptrdiff_t width = lane_width; i + width <= count; i += width) {
        const lanes a = LANES_AT(early + 2 * i);
        const lanes b = LANES_AT(late + 2 * i);
        both += a * a + b * b;
        direct += a * b;
        crossed += SWAPPED(a) * b;
    }
    crossed *= minus_plus;
    float power = LANE_SUM(both), real = LANE_SUM(direct), imag = LANE_SUM(crossed);
    for (; i < count; ++i) {
        const float a = early[2 * i], b = early[2 * i + 1], c = late[2 * i], d = late[2 * i + 1];
        power += a * a + b * b + c * c + d * d;
        real += c * a + d * b;
        imag += d * a - c * b;
    }
    sums[0] = power;
    sums[1] = real;
    sums[2] = imag;
}

} // namespace

void block_test::expect(const guard_fit& found)
{
    d_first = std::clamp(found.first, 0, d_plan.total - found.width);
    d_width = found.width;
    d_body_first = static_cast<int>(std::lround(found.centre - d_plan.guard_centre()));
    d_body_first = std::clamp(d_body_first, -d_plan.total, d_plan.total - d_plan.body);
    d_back = phasor(-two_pi * found.cfo);
    d_loud = d_plan.is_cp ? std::max(2 * found.power - found.mean, found.power) : found.plateau;
    d_ratio = std::clamp(found.mean / d_loud, d_plan.is_cp ? least_cp_ratio : least_zp_ratio, 1.0);
    d_log_ratio = std::log(d_ratio);
    d_correlation_len = found.correlation_len;
}

// Powers per sample and antenna. With a prefix, those of the pairs' difference and sum.
block_test::energies
block_test::measure(const antenna_samples& rows, std::int64_t start, int place, int width) const
{
    const int half = d_plan.body / 2;
    double guard = 0;
    double common = 0;
    double halves[2] = {};
    for (const gr_complex* row : rows) {
        const gr_complex* early = row + start + place;
        if (d_plan.is_cp) {
            float sums[3];
            compare_pairs(sums, as_floats(early), as_floats(early + d_plan.body), width);
            guard += sums[0];
            common += sums[1] * d_back.real() - sums[2] * d_back.imag();
        } else {
            guard += energy(early, width);
            halves[0] += energy(row + start + d_body_first, half);
            halves[1] += energy(row + start + d_body_first + half, half);
        }
    }
    const double share = 1.0 / (width * d_plan.rx);
    if (d_plan.is_cp)
        return {share * (guard / 2 - common), share * (guard / 2 + common)};
    // The weaker half exposes a block of which only a part was sent.
    return {share * guard, std::min(halves[0], halves[1]) / (half * d_plan.rx)};
}

// Two Gaussian groups whose variances have a known ratio or are equal, at any scale.
double block_test::log_likelihood_ratio(energies powers, int width) const
{
    const int others = d_plan.is_cp ? width : d_plan.body / 2;
    const double quiet = width * (powers.quiet + negligible * d_loud);
    const double loud = others * (powers.loud + negligible * d_loud);
    const auto excess = static_cast<float>((quiet / d_ratio + loud) / (quiet + loud));
    const double ratio = -width * d_log_ratio - (width + others) * double{std::log(excess)};
    return std::clamp(ratio / d_correlation_len, -most_against, most_for);
}

bool block_test::is_decisive() const
{
    return log_likelihood_ratio({d_ratio * d_loud, d_loud}, d_width) > 1.5 * doubt;
}

double block_test::weigh(const antenna_samples& rows, int block, std::int64_t known) const
{
    const std::int64_t start = d_plan.samples(block + 1);
    const std::int64_t left = known - start - d_first - (d_plan.is_cp ? d_plan.body : 0);
    const int width = static_cast<int>(std::clamp<std::int64_t>(left, 1, d_width));
    const energies powers = measure(rows, start, d_first, width);
    if (left < 1)
        return powers.loud > d_loud / 16 ? 1 : -most_against;
    double evidence = log_likelihood_ratio(powers, width);
    // A mostly empty block drowns in its neighbours' echoes at the window's ends, but not between.
    if (d_plan.is_cp && evidence < doubt && powers.loud < d_loud / 4 &&
        powers.loud > 3 * d_ratio * d_loud) {
        const int inner = width - width / 4 * 2;
        evidence =
            std::max(evidence,
                     log_likelihood_ratio(measure(rows, start, d_first + width / 4, inner), inner));
    }
    // What is left between bursts may be a carrier leak or DC, which repeats as well off the guard.
    const auto repeats_at = [&](int place) {
        return log_likelihood_ratio(measure(rows, start, place, width), width) >
               std::max(doubt, 0.8 * evidence);
    };
    if (d_plan.is_cp && powers.loud < weak * d_loud &&
        (repeats_at(0) || repeats_at(d_plan.total - width)))
        return -most_against;
    return evidence;
}

bool block_test::passes_all(const antenna_samples& rows, int blocks, std::int64_t known) const
{
    // It takes this many bad blocks in a row to end a run, so no such row is stepped over.
    constexpr int stride = 1 + static_cast<int>(proof_of_end / most_against);
    for (int block = blocks - 1; block >= 0; block -= stride) {
        if (weigh(rows, block, known) < doubt)
            return false;
    }
    return true;
}

block_run run_from(const double* evidence, int first, int count)
{
    block_run run{first, first};
    double sum = 0;
    for (int block = first; block < count && !run.is_over; ++block) {
        sum += evidence[block];
        if (sum > run.evidence) {
            run.evidence = sum;
            run.end = block + 1;
        }
        run.is_over = sum <= run.evidence - proof_of_end;
    }
    return run;
}

block_run first_run(const double* evidence, int count)
{
    int first = 0;
    double sum = 0;
    for (int block = 0; block < count; ++block) {
        sum += evidence[block];
        if (sum >= proof_of_signal) {
            const block_run run = run_from(evidence, first, count);
            if (run.length() >= min_run_blocks)
                return run;
            sum = 0;
        }
        if (sum <= 0) {
            sum = 0;
            first = block + 1;
        }
    }
    return {};
}

block_run widened(block_run run, const double* evidence, int count)
{
    for (double sum = 0; run.first > 0 && (sum += evidence[run.first - 1]) > -doubt;)
        --run.first;
    for (double sum = 0; run.end < count && (sum += evidence[run.end]) > -doubt;)
        ++run.end;
    return run;
}

} // namespace gr::blindchan::sync
