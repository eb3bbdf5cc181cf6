// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/aligned_blocks.h"

#include "kernels/core/running_mean.h"

namespace gr::blindchan::sync {
namespace {

constexpr int past_preamble = 6; // blocks; Wi-Fi has four that repeat at any timing

// A drop in power means a gap if it is five sigma of the log ratio of two windows, and 3 dB at
// least.
double silent_share(int window, double correlation_len)
{
    return std::min(0.5, std::exp(-5 * std::sqrt(2 * correlation_len / window)));
}

constexpr int least_window = 16;

} // namespace

aligned_blocks::aligned_blocks(const sync_plan& plan, const sample_store& store)
    : d_plan(plan),
      d_store(store),
      d_profile_start(static_cast<int>(plan.output_guard_centre()) - plan.profile_lead()),
      d_lead(plan.total - d_profile_start),
      d_corrector(plan),
      d_profile(plan),
      d_test(plan),
      d_from(plan.rx),
      d_powers(plan.total)
{
}

void aligned_blocks::render(const std::vector<dc_iq>& corrections,
                            const alignment& start,
                            int blocks)
{
    const alignment early = start.after(-d_lead);
    d_rows = d_corrector.render(d_store, corrections, early, d_plan.profile_span(blocks + 1));
    d_known = std::llround((static_cast<double>(d_store.end()) - early.position) / (1 + start.sco));
    d_blocks = blocks;
}

const antenna_samples& aligned_blocks::from(int block)
{
    for (int antenna = 0; antenna < d_plan.rx; ++antenna)
        d_from[antenna] = d_rows[antenna] + d_lead + d_plan.samples(block);
    return d_from;
}

void aligned_blocks::add_to(guard_profile& profile, int first, int count) const
{
    profile.add(d_rows, d_plan.samples(first + 1), count);
}

void aligned_blocks::add_normalized_to(guard_profile& profile) const
{
    profile.add_normalized(d_rows, d_plan.total, d_blocks);
}

void aligned_blocks::add_normalized_to(guard_profile& profile, std::int64_t offset) const
{
    profile.add_normalized(d_rows, d_plan.total + offset, 1);
}

guard_profile& aligned_blocks::fold(int first, int count)
{
    d_profile.clear();
    add_to(d_profile, first, count);
    return d_profile;
}

double aligned_blocks::correlation_len(int first, int count)
{
    return correlation_len_of(d_plan, from(first), d_plan.samples(count));
}

// Per sample and antenna, over the block's quietest window of that length.
double aligned_blocks::least_power(int block, int window)
{
    std::fill(d_powers.begin(), d_powers.end(), 0);
    for (const gr_complex* row : from(block))
        add_power(d_powers.data(), row, d_plan.total);
    return least_mean(d_powers, window) / d_plan.rx;
}

// Bursts may be less than a block apart, and a preamble passes the guard's test at any timing. So a
// block that does not pass clearly ends the run if the power drops in it. After a mere step in
// gain, the next block passes at the new level.
void aligned_blocks::mark_gaps(const guard_fit& expected, direction order)
{
    const auto block_at = [&](int index) {
        return order == direction::forward ? index : d_blocks - 1 - index;
    };
    const int window = std::min(std::max(d_plan.guard, least_window), d_plan.total);
    const int half = (d_plan.total + 1) / 2; // an impulse raises only one half
    for (int index = 0; index + 1 < d_blocks; ++index) {
        if (d_evidence[index] >= doubt || (index > 0 && d_evidence[index - 1] == silence))
            continue;
        double level = index == 0 ? expected.power : least_power(block_at(index - 1), half);
        if (d_evidence[index + 1] > 0)
            level = std::min(level, least_power(block_at(index + 1), half));
        // A burst's last block may be mostly empty, and then passes, if not clearly.
        // So may a header, whose power can lie in a few samples. Unlike most gaps, it keeps the
        // timing.
        const double* next = &d_evidence[index + 1];
        const bool keeps_timing =
            d_plan.is_cp && std::all_of(next, next + std::min(d_blocks - 1 - index, past_preamble),
                                        [](double evidence) { return evidence >= doubt; });
        if (d_evidence[index] > -doubt / 2 || keeps_timing)
            level /= 4;
        const auto is_silent_for = [&](int length) {
            return least_power(block_at(index), length) <
                   silent_share(length, expected.correlation_len) * level;
        };
        if (is_silent_for(half) || (d_plan.is_cp && !keeps_timing && is_silent_for(window)))
            d_evidence[index] = silence;
    }
}

double* aligned_blocks::weigh(const guard_fit& expected, direction order)
{
    d_evidence.resize(d_blocks);
    d_test.expect(expected);
    for (int block = 0; block < d_blocks; ++block)
        d_evidence[block] = d_test.weigh(d_rows, block, d_known);
    if (order == direction::backward)
        std::reverse(d_evidence.begin(), d_evidence.end());
    if (d_test.is_decisive())
        mark_gaps(expected, order);
    return d_evidence.data();
}

bool aligned_blocks::passes_all(const guard_fit& expected)
{
    d_test.expect(expected);
    return d_test.passes_all(d_rows, d_blocks, d_known);
}

void aligned_blocks::show(dc_iq_estimator& estimator, double position, int blocks) const
{
    const std::int64_t first =
        std::clamp<std::int64_t>(std::llround(position), d_store.begin(), d_store.end());
    const std::int64_t stored = (d_store.end() - first) / d_plan.total;
    estimator.observe(d_store.from(first),
                      static_cast<int>(std::min<std::int64_t>(blocks, stored)));
}

std::int64_t aligned_blocks::first_read(double position) const
{
    return static_cast<std::int64_t>(position) - d_lead - d_plan.guard - d_corrector.margin();
}

bool aligned_blocks::can_render(const alignment& start, int blocks) const
{
    const double span = static_cast<double>(d_plan.profile_span(blocks + 1)) - d_lead;
    const double last = start.position + span * (1 + start.sco);
    return d_store.reaches(static_cast<std::int64_t>(last) + d_corrector.margin() + 2);
}

int aligned_blocks::whole_blocks(const alignment& start, int blocks) const
{
    if (!d_store.is_closed())
        return blocks;
    const int spare = d_plan.is_cp ? d_plan.guard / 2 : d_plan.guard;
    const double left = static_cast<double>(d_store.end() + spare) - start.position;
    return static_cast<int>(std::clamp<double>(left / (1 + start.sco) / d_plan.total, 0, blocks));
}

} // namespace gr::blindchan::sync
