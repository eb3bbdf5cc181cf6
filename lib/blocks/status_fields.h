// SPDX-License-Identifier: GPL-3.0-or-later
// The keys of the status dictionaries, for the messages and for the Python bindings alike.
#pragma once

#include <gnuradio/blindchan/link_status.h>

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
    visit("band_mismatch", status.band_mismatch);
    visit("frequency_candidates", status.frequency_candidates);
    visit("tones", status.tones);
    visit("neighbours", status.neighbours);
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
    visit("state", status.state);
    visit("start", status.start);
    visit("constellation", status.constellation);
    visit("doubtful_subcarriers", status.doubtful_subcarriers);
    visit("throttled", status.throttled);
    visit("reacquisitions", status.reacquisitions);
}

template <typename Visit>
void each_field(const burst_status& status, Visit visit)
{
    visit("first_sample", status.first_sample);
    visit("first_block", status.first_block);
    visit("blocks", status.blocks);
    visit("data_blocks", status.data_blocks);
    visit("data_runs", status.data_runs);
    visit("reacquisitions", status.reacquisitions);
    visit("locked", status.locked);
    visit("failure", status.failure);
    visit("constellation", status.constellation);
    visit("start", status.start);
    visit("doubtful_subcarriers", status.doubtful_subcarriers);
    visit("frequency_offset", status.frequency_offset);
    visit("clock_offset", status.clock_offset);
    visit("snr_db", status.snr_db);
    visit("mer_db", status.mer_db);
}

} // namespace gr::blindchan
