// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/sync_plan.h"

#include "kernels/core/require.h"

#include <algorithm>

namespace gr::blindchan::sync {
namespace {

const synchronizer::settings& checked(const block_format& format,
                                      const synchronizer::settings& chosen)
{
    require(format.guard_len() > 0,
            "the synchronizer finds blocks by their guard; give a guard_len above 0");
    require_range("rx", chosen.rx, 1, limits::antennas);
    require_range("samples_per_symbol", chosen.samples_per_symbol, 1, 2);
    require(chosen.samples_per_symbol == 1 || !format.is_ofdm(),
            "samples_per_symbol 2 is for single carrier; give 1 with ofdm");
    if (chosen.max_frequency_offset != synchronizer::automatic)
        require_range("max_frequency_offset", chosen.max_frequency_offset, 0.0, 0.5);
    const int order = chosen.order.value_or(0);
    require(order <= format.guard_len(), "the guard (", format.guard_len(),
            ") is shorter than the order (", order, "); lower the order or lengthen the guard");
    require_range("order", order, 0, format.guard_len());
    return chosen;
}

double bandwidth_of(const block_format& format, int oversampling)
{
    constexpr double roll_off = 0.35;
    if (oversampling > 1)
        return (1 + roll_off) / oversampling;
    const int edge = std::max(-format.carrier_of(format.active_bins().front()),
                              format.carrier_of(format.active_bins().back()));
    return std::min(1.0, (2.0 * edge + 1) / format.block_len());
}

// As far as the band stays below half the sample rate, and never less than 160 kHz at 2 MS/s.
double cfo_range(double chosen, double bandwidth, int body)
{
    if (chosen != synchronizer::automatic)
        return chosen;
    return std::max(0.08, (1 - bandwidth) / 2 + 1.0 / body);
}

} // namespace

sync_plan::sync_plan(const block_format& waveform, const synchronizer::settings& chosen)
    : format(waveform),
      rx(checked(waveform, chosen).rx),
      oversampling(chosen.samples_per_symbol),
      is_cp(format.is_cp()),
      body(oversampling * format.block_len()),
      guard(oversampling * format.guard_len()),
      total(body + guard),
      order(oversampling * chosen.order.value_or(format.guard_len())),
      bandwidth(bandwidth_of(format, oversampling)),
      max_frequency(cfo_range(chosen.max_frequency_offset, bandwidth, body)),
      window(group_blocks * std::clamp((1 << 17) / total / group_blocks, 3, 7)),
      lookback(window)
{
    require(rx * history() <= limits::held_samples, "blocks of ", total, " samples on ", rx,
            " antennas are too large to synchronize; use shorter blocks or fewer antennas");
}

} // namespace gr::blindchan::sync
