// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/timing_trend.h"

namespace gr::blindchan::sync {
namespace {

// The median, so that a step in gain does not pass for fading.
double usual_change(const std::vector<double>& levels)
{
    std::vector<double> changes(levels.size() - 1);
    for (std::size_t i = 0; i < changes.size(); ++i)
        changes[i] = std::abs(levels[i + 1] - levels[i]);
    std::sort(changes.begin(), changes.end());
    return changes[(changes.size() - 1) / 2];
}

} // namespace

timing_trend::timing_trend(const sync_plan& plan,
                           aligned_blocks& view,
                           int part_blocks,
                           double correlation_len)
{
    const int length = std::min(part_blocks, view.blocks());
    const int count = view.blocks() / length;
    const auto part = static_cast<double>(plan.samples(length));
    running_mean centres;
    running_mean centroids;
    std::vector<double> levels;
    double expected_scatter = 0;
    double moment = 0;
    double inertia = 0;
    for (int index = 0; index < count; ++index) {
        const guard_fit reading = view.fold(index * length, length).fit(correlation_len);
        const double time = (index - (count - 1) / 2.0) * part;
        centres.add(reading.centre);
        centroids.add(reading.centroid);
        levels.push_back(std::log(reading.power));
        expected_scatter += reading.centroid_variance / count;
        moment += time * reading.centroid;
        inertia += time * time;
    }
    centre = centres.mean().real();
    if (count < least_parts)
        return;
    centre_variance = centres.scatter();
    sco = moment / inertia;
    const double unexplained = (centroids.scatter() * (count - 1) - moment * sco) / (count - 2);
    sco_variance = std::max(expected_scatter, unexplained) / inertia * (1 + 4.0 / count);
    // A full swing in level is taken to move the delay by a quarter of the guard.
    const double change = std::pow(usual_change(levels), 2) - 4 * correlation_len / part;
    const double swing = std::clamp(change * count * count / 12, 0.0, 0.25);
    fading_variance = swing * std::pow(plan.guard / 4.0 / (count * part), 2);
}

} // namespace gr::blindchan::sync
