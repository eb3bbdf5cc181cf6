// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/equalizer.h>

namespace gr::blindchan {

// Both throw std::invalid_argument with the cause and the remedy.

void check_channel(const char* what, const channel_estimate& channel, int rx, int tx);
/*! \returns rx */
int check_equalizer(const block_format& format,
                    int rx,
                    const equalizer_settings& settings,
                    const estimator* method);

} // namespace gr::blindchan
