// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/pmt_dict.h"

#include <gnuradio/blindchan/synchronizer.h>

namespace gr::blindchan {

inline pmt::pmt_t to_dict(const sync_status& status)
{
    return dict_of({{"locked", pmt::from_bool(status.locked)},
                    {"failure", pmt::intern(status.failure)},
                    {"first_sample", pmt::from_long(status.first_sample)},
                    {"frequency_offset", pmt::from_double(status.frequency_offset)},
                    {"clock_offset", pmt::from_double(status.clock_offset)},
                    {"snr_db", pmt::from_double(status.snr_db)},
                    {"level_db", pmt::from_double(status.level_db)},
                    {"dc", pmt::from_complex(status.dc)},
                    {"iq_gain_db", pmt::from_double(status.iq_gain_db)},
                    {"iq_phase_deg", pmt::from_double(status.iq_phase_deg)},
                    {"blocks", pmt::from_uint64(status.blocks)},
                    {"locks", pmt::from_uint64(status.locks)}});
}

} // namespace gr::blindchan
