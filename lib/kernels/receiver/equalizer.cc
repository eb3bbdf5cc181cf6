// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/equalizer.h>

#include "kernels/core/require.h"
#include "kernels/receiver/block_receiver.h"

namespace gr::blindchan {

equalizer::equalizer(const block_format& format,
                     int rx,
                     const equalizer_settings& settings,
                     estimator::sptr method)
    : d_receiver(std::make_unique<block_receiver>(format, rx, settings, std::move(method)))
{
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
    d_receiver->apply(estimate, output);
}

void equalizer::finish(listener& output)
{
    d_receiver->finish(output);
}

void equalizer::refuse(const std::string& failure)
{
    d_receiver->refuse(failure);
}

void equalizer::set_zero_forcing(bool zero_forcing)
{
    d_receiver->set_zero_forcing(zero_forcing);
}

equalizer_status equalizer::status() const
{
    return d_receiver->status();
}

std::optional<channel_estimate> equalizer::channel() const
{
    return d_receiver->channel();
}

const block_format& equalizer::format() const
{
    return d_receiver->format();
}

int equalizer::rx() const
{
    return d_receiver->rx();
}

int equalizer::tx() const
{
    return d_receiver->settings().tx;
}

} // namespace gr::blindchan
