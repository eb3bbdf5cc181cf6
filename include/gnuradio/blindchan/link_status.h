// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/equalizer.h>
#include <gnuradio/blindchan/synchronizer.h>

#include <pmt/pmt.h>

namespace gr::blindchan {

struct link_status {
    /*! "locked", or what is missing: a "signal", its "timing" or the "channel". */
    std::string stage;
    std::string failure; //!< as "cause; remedy"; empty when locked
    sync_status sync;
    equalizer_status symbols;

    /*! One flat dictionary. Where both parts have a key, it is the equalizer's. */
    BLINDCHAN_API pmt::pmt_t to_pmt() const;
};

/*! The blocks of one lock of the synchronizer. */
struct burst_status {
    /*! A first block, counted from the burst's, and how many follow in a row. */
    using run = std::pair<std::uint64_t, std::uint64_t>;
    static constexpr std::size_t kept_runs = 4096;

    std::int64_t first_sample = 0; //!< in the input
    std::uint64_t first_block = 0; //!< in the output
    std::uint64_t blocks = 0;
    std::uint64_t data_blocks = 0; //!< those that fitted the constellation
    std::vector<run> data_runs;    //!< where they are: the first kept_runs
    bool locked = false;
    std::string failure; //!< as "cause; remedy"; empty when locked
    std::string constellation;
    std::string start;
    std::vector<int> doubtful_subcarriers; //!< at any time
    std::uint64_t reacquisitions = 0;
    double frequency_offset = 0; //!< cycles per input sample
    double clock_offset = 0;     //!< ppm
    double snr_db = 0;
    double mer_db = 0; //!< of the data blocks, or of all if there are none
};

} // namespace gr::blindchan
