// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/receiver/equalizer_checks.h"

#include "kernels/core/require.h"
#include "kernels/core/vector_math.h"

namespace gr::blindchan {

void check_channel(const char* what, const channel_estimate& channel, int rx, int tx)
{
    require(channel.rx == rx && channel.tx == tx && channel.order >= 0 &&
                channel.taps.size() == static_cast<std::size_t>(rx) * tx * (channel.order + 1),
            "equalizer: ", what, " for ", channel.rx, " antennas and ", channel.tx,
            " transmitters, but the equalizer has ", rx, " and ", tx, "; make the numbers agree");
    const float power = energy(channel.taps.data(), channel.taps.size());
    require(std::isfinite(power) && power > 1e-25F, "equalizer: ", what,
            " zero or not finite; give a channel that passes a signal");
    require(std::isfinite(channel.noise_variance) && channel.noise_variance >= 0,
            "equalizer: the noise variance is ", channel.noise_variance, "; give zero or more");
}

int check_equalizer(const block_format& format,
                    int rx,
                    const equalizer_settings& settings,
                    const estimator* method)
{
    require_range("equalizer: rx", rx, 1, limits::antennas);
    require_range("equalizer: tx", settings.tx, 1, limits::antennas);
    require(settings.tx <= rx, "equalizer: ", rx, " antennas cannot separate ", settings.tx,
            " transmitters; use at least as many antennas");
    require(settings.tx == 1 || !settings.equal_gain,
            "equalizer: equal-gain combining cannot separate transmitters; use 'mrc'");
    const std::vector<gr_complex>& pilots = settings.pilot_block;
    const float pilot_power = energy(pilots.data(), pilots.size());
    require(pilots.empty() ||
                (pilots.size() == static_cast<std::size_t>(settings.tx) * format.data_len() &&
                 std::isfinite(pilot_power) && pilot_power > 0),
            "equalizer: pilot_block has ", pilots.size(), " symbols of energy ", pilot_power,
            "; give [", settings.tx, ", ", format.data_len(), "] finite symbols, not all zero");
    require(pilots.empty() || !settings.causal,
            "equalizer: a pilot block must be held until the first estimate; turn causal off");
    require_range("equalizer: window", settings.window.value_or(1), 1, 1 << 20);
    require(settings.forgetting >= 0 && settings.forgetting < 1, "equalizer: forgetting is ",
            settings.forgetting, "; give a value from 0 to below 1");
    require(method == nullptr || (settings.tx == 1 && method->tx() == 1 && method->rx() == rx),
            "equalizer: its own estimator must be for one transmitter and ", rx,
            " antennas; make the numbers agree");
    require(method == nullptr || method->format().total_len() == format.total_len(),
            "equalizer: its own estimator is for blocks of another length; give both one format");
    require(!settings.finds_constellation || (settings.tx == 1 && !settings.known),
            "equalizer: it finds the constellation only of one transmitter with an unknown "
            "channel; name the constellation in the format");
    if (!settings.known)
        return rx;
    check_channel("the taps are", *settings.known, rx, settings.tx);
    require(settings.known->order <= format.guard_len(), "equalizer: the guard (guard_len ",
            format.guard_len(), ") is shorter than the taps' order (", settings.known->order,
            "); lengthen the guard or give fewer taps");
    return rx;
}

} // namespace gr::blindchan
