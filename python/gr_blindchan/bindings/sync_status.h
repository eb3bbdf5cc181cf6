// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

#include <gnuradio/blindchan/synchronizer.h>

namespace gr::blindchan::bindings {

inline py::dict to_dict(const sync_status& status)
{
    py::dict dict;
    dict["locked"] = status.locked;
    dict["failure"] = status.failure;
    dict["first_sample"] = status.first_sample;
    dict["frequency_offset"] = status.frequency_offset;
    dict["clock_offset"] = status.clock_offset;
    dict["snr_db"] = status.snr_db;
    dict["level_db"] = status.level_db;
    dict["dc"] = status.dc;
    dict["iq_gain_db"] = status.iq_gain_db;
    dict["iq_phase_deg"] = status.iq_phase_deg;
    dict["blocks"] = status.blocks;
    dict["locks"] = status.locks;
    return dict;
}

} // namespace gr::blindchan::bindings
