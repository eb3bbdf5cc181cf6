// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/corrector.h"

namespace gr::blindchan::sync {
namespace {

constexpr int piece = 24 * interpolator::segment; // fits the first-level cache

} // namespace

corrector::corrector(const sync_plan& plan)
    : d_interpolator(plan.bandwidth),
      d_rotation(piece + 2 * margin(), 1),
      d_derotated(d_rotation.size()),
      d_rows(plan.rx),
      d_pointers(plan.rx)
{
}

void corrector::tune(double frequency)
{
    if (frequency == d_frequency)
        return;
    d_frequency = frequency;
    for (std::size_t known = 1; known < d_rotation.size(); known *= 2)
        scale(&d_rotation[known], d_rotation.data(),
              phasor(-two_pi * frequency * static_cast<double>(known)),
              std::min(known, d_rotation.size() - known));
}

void corrector::derotate(gr_complex* out,
                         const sample_store& store,
                         int antenna,
                         const dc_iq& corrections,
                         const alignment& start,
                         int count)
{
    const auto first = static_cast<std::int64_t>(start.position);
    const std::int64_t from = std::clamp<std::int64_t>(store.begin() - first, 0, count);
    const std::int64_t to = std::clamp<std::int64_t>(store.end() - first, from, count);
    std::fill(out, out + from, 0);
    std::fill(out + to, out + count, 0);
    if (from == to)
        return;
    corrections.undo(out + from, store.at(antenna, first + from), phasor(-two_pi * start.phase),
                     to - from);
    if (start.frequency != 0)
        multiply(out, out, d_rotation.data(), count);
}

void corrector::resample(gr_complex* out,
                         const sample_store& store,
                         int antenna,
                         const dc_iq& corrections,
                         const alignment& start,
                         int count)
{
    // The rotation comes first: it brings the signal into the interpolator's flat band.
    alignment whole = start;
    whole.position = std::floor(start.position) - d_interpolator.reach() - 1;
    const double lead = start.position - whole.position;
    whole.phase -= start.frequency * lead;
    derotate(d_derotated.data(), store, antenna, corrections, whole,
             count + d_interpolator.reach() + margin());
    for (int done = 0; done < count; done += interpolator::segment) {
        const double time = lead + done + start.sco * (done + interpolator::segment / 2.0);
        const auto index = static_cast<int>(time);
        d_interpolator.delay(out + done, &d_derotated[index], time - index);
    }
}

const antenna_samples& corrector::render(const sample_store& store,
                                         const std::vector<dc_iq>& corrections,
                                         const alignment& start,
                                         std::size_t count)
{
    tune(start.frequency);
    const bool on_grid = start.sco == 0 && start.position == std::floor(start.position);
    for (int antenna = 0; antenna < static_cast<int>(d_rows.size()); ++antenna) {
        complex_vector& row = d_rows[antenna];
        row.resize(std::max(row.size(), count + interpolator::segment));
        d_pointers[antenna] = row.data();
        for (std::size_t done = 0; done < count; done += piece) {
            const alignment here = start.after(static_cast<double>(done));
            const int length = static_cast<int>(std::min<std::size_t>(piece, count - done));
            if (on_grid)
                derotate(&row[done], store, antenna, corrections[antenna], here, length);
            else
                resample(&row[done], store, antenna, corrections[antenna], here, length);
        }
    }
    return d_pointers;
}

} // namespace gr::blindchan::sync
