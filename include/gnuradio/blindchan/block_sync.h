// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/synchronizer.h>
#include <gnuradio/block.h>

namespace gr::blindchan {

/*!
 * The synchronizer in a flowgraph.
 *
 * In: one port per antenna. Out: whole blocks on rx * samples_per_symbol ports, while there is a
 * lock. The first sample of each lock is tagged "blindchan_sync" with the status as a dictionary,
 * which also goes to the "status" message port at each lock and loss, and every 2^20 samples.
 *
 * An "rx_time", "rx_freq" or "blindchan_sync" tag ends the lock. Tags stay with their samples;
 * those three, and tags on samples that are left out, go to the first sample of the next lock.
 */
class BLINDCHAN_API block_sync : virtual public gr::block {
public:
    using sptr = std::shared_ptr<block_sync>;

    /*! \throws std::invalid_argument with the cause and the remedy */
    static sptr make(const block_format& format, const synchronizer::settings& chosen);

    virtual sync_status status() const = 0;
};

} // namespace gr::blindchan
