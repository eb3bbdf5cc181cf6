// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/aligned_blocks.h"

namespace gr::blindchan::sync {

aligned_blocks::aligned_blocks(const sync_plan& plan, const sample_store& store)
    : d_plan(plan),
      d_store(store),
      d_profile_start(static_cast<int>(plan.output_valley()) - plan.profile_lead()),
      d_lead(plan.total - d_profile_start),
      d_corrector(plan),
      d_profile(plan),
      d_test(plan),
      d_from(plan.rx)
{
}

void aligned_blocks::render(const std::vector<antenna_flaws>& flaws,
                            const alignment& start,
                            int blocks)
{
    const alignment early = start.after(-d_lead);
    d_rows = d_corrector.render(d_store, flaws, early, d_plan.profile_span(blocks + 1));
    d_known =
        std::llround((static_cast<double>(d_store.end()) - early.position) / (1 + start.drift));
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

guard_profile& aligned_blocks::fold(int first, int count)
{
    d_profile.clear();
    add_to(d_profile, first, count);
    return d_profile;
}

double aligned_blocks::colour(int first, int count)
{
    return colour_of(d_plan, from(first), d_plan.samples(std::min(count, group_blocks)));
}

double* aligned_blocks::weigh(const valley& expected, double colour)
{
    d_evidence.resize(d_blocks);
    d_test.expect(expected, colour);
    for (int block = 0; block < d_blocks; ++block)
        d_evidence[block] = d_test.weigh(d_rows, block, d_known);
    return d_evidence.data();
}

bool aligned_blocks::passes_all(const valley& expected, double colour)
{
    d_test.expect(expected, colour);
    return d_test.passes_all(d_rows, d_blocks, d_known);
}

std::int64_t aligned_blocks::first_read(double position) const
{
    return static_cast<std::int64_t>(position) - d_lead - d_plan.guard - d_corrector.margin();
}

bool aligned_blocks::can_render(const alignment& start, int blocks) const
{
    const double span = static_cast<double>(d_plan.profile_span(blocks + 1)) - d_lead;
    const double last = start.position + span * (1 + start.drift);
    return d_store.reaches(static_cast<std::int64_t>(last) + d_corrector.margin() + 2);
}

int aligned_blocks::whole_blocks(const alignment& start, int blocks) const
{
    if (!d_store.is_closed())
        return blocks;
    const int spare = d_plan.is_cp ? d_plan.guard / 2 : d_plan.guard;
    const double left = static_cast<double>(d_store.end() + spare) - start.position;
    return static_cast<int>(std::clamp<double>(left / (1 + start.drift) / d_plan.total, 0, blocks));
}

} // namespace gr::blindchan::sync
