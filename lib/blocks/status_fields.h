// SPDX-License-Identifier: GPL-3.0-or-later
// The keys of the status dictionaries, for the messages and for the Python bindings alike.
#pragma once

#include <gnuradio/blindchan/equalizer.h>
#include <gnuradio/blindchan/synchronizer.h>

namespace gr::blindchan {

template <typename Visit>
void each_field(const sync_status& status, Visit visit)
{
    visit("locked", status.locked);
    visit("failure", status.failure);
    visit("first_sample", status.first_sample);
    visit("frequency_offset", status.frequency_offset);
    visit("clock_offset", status.clock_offset);
    visit("snr_db", status.snr_db);
    visit("level_db", status.level_db);
    visit("dc", status.dc);
    visit("iq_gain_db", status.iq_gain_db);
    visit("iq_phase_deg", status.iq_phase_deg);
    visit("blocks", status.blocks);
    visit("locks", status.locks);
}

template <typename Visit>
void each_field(const equalizer_status& status, Visit visit)
{
    visit("locked", status.locked);
    visit("failure", status.failure);
    visit("mer_db", status.mer_db);
    visit("snr_db", status.snr_db);
    visit("blocks", status.blocks);
    visit("locked_blocks", status.locked_blocks);
}

} // namespace gr::blindchan
