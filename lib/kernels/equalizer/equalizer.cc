// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/require.h"
#include "kernels/equalizer/engine.h"

#include <cmath>

namespace gr::blindchan {
namespace {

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

void check_settings(const block_format& format, int rx, const equalizer_settings& settings)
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
    if (!settings.known)
        return;
    check_channel("the taps are", *settings.known, rx, settings.tx);
    require(settings.known->order <= format.guard_len(), "equalizer: the guard (guard_len ",
            format.guard_len(), ") is shorter than the taps' order (", settings.known->order,
            "); lengthen the guard or give fewer taps");
}

} // namespace

equalizer::equalizer(const block_format& format,
                     int rx,
                     const equalizer_settings& settings,
                     estimator::sptr method)
{
    check_settings(format, rx, settings);
    require(!method || (settings.tx == 1 && method->tx() == 1 && method->rx() == rx),
            "equalizer: its own estimator must be for one transmitter and ", rx,
            " antennas; make the numbers agree");
    require(!method || method->format().total_len() == format.total_len(),
            "equalizer: its own estimator is for blocks of another length; give both one format");
    d_receiver = settings.tx == 1 ? make_single_engine(format, rx, settings, std::move(method))
                                  : make_mimo_engine(format, rx, settings);
}

equalizer::~equalizer() = default;

void equalizer::push(const antenna_samples& samples, std::size_t blocks, listener& output)
{
    require(static_cast<int>(samples.size()) == rx(), "equalizer: got ", samples.size(),
            " antennas but was made with rx=", rx(), "; pass samples as [rx, sample]");
    d_receiver->push(samples, blocks, output);
}

void equalizer::apply(const channel_estimate& estimate, listener& output)
{
    if (d_receiver->settings.known)
        return;
    check_channel("the estimate is", estimate, rx(), tx());
    d_receiver->apply(estimate, output);
}

void equalizer::finish(listener& output)
{
    d_receiver->finish(output);
}

void equalizer::set_zero_forcing(bool zero_forcing)
{
    d_receiver->settings.zero_forcing = zero_forcing;
    d_receiver->on_new_settings();
}

equalizer_status equalizer::status() const
{
    return d_receiver->status;
}

std::optional<channel_estimate> equalizer::channel() const
{
    return d_receiver->settings.known ? d_receiver->settings.known : d_receiver->channel();
}

const block_format& equalizer::format() const
{
    return d_receiver->format;
}

int equalizer::rx() const
{
    return d_receiver->rx;
}

int equalizer::tx() const
{
    return d_receiver->settings.tx;
}

} // namespace gr::blindchan
