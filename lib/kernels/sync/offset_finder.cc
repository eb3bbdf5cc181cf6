// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/offset_finder.h"

#include "kernels/core/require.h"

namespace gr::blindchan::sync {

void correct_sco(const sync_plan& plan, segment& signal, double error, double variance)
{
    const double sco = signal.start.sco + error;
    if (!(variance < signal.sco_variance && std::abs(sco) < max_clock_offset))
        return;
    // The timing was found for the middle of the segment.
    signal.start.position -= error * static_cast<double>(plan.samples(signal.blocks)) / 2;
    signal.start.sco = sco;
    signal.sco_variance = variance;
}

std::string outside_range(const sync_plan& plan, double cfo)
{
    const auto rounded = [](double value) { return std::round(value * 1e4) / 1e4; };
    return concatenate("the signal is ", rounded(cfo),
                       " cycles per sample off centre, and the search ends at ",
                       rounded(plan.max_frequency), "; retune, or raise max_frequency_offset");
}

} // namespace gr::blindchan::sync
