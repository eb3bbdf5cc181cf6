// SPDX-License-Identifier: GPL-3.0-or-later
// Blocks on the stream of data symbols, which resolve the turn that a blind receiver leaves.
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include <gnuradio/block.h>

namespace gr::blindchan {

/*! \brief Codes data symbols differentially, by sector. Tags stay on their symbols. */
class BLINDCHAN_API differential_encoder : virtual public gr::block {
public:
    using sptr = std::shared_ptr<differential_encoder>;
    static sptr make(const block_format& format);
};

/*! \brief Undoes differential_encoder under any turn; a change of turn costs one symbol. */
class BLINDCHAN_API differential_decoder : virtual public gr::block {
public:
    using sptr = std::shared_ptr<differential_decoder>;
    static sptr make(const block_format& format);
};

/*!
 * \brief Puts a known symbol at the start of every period-th block, and moves the data on by one.
 *
 * Input: data symbols. Output: whole blocks. A last partial period is filled with zeros.
 */
class BLINDCHAN_API pilot_inserter : virtual public gr::block {
public:
    using sptr = std::shared_ptr<pilot_inserter>;
    static sptr make(const block_format& format, int period = 1);
};

/*!
 * \brief Finds pilot_inserter's pilots, undoes the ambiguity with them and removes them.
 *
 * Input: whole blocks of symbols; a "blindchan_sync" tag starts a new window.
 * Output: data symbols. "blindchan_noise" tags end here, since the positions have moved.
 */
class BLINDCHAN_API pilot_resolver : virtual public gr::block {
public:
    using sptr = std::shared_ptr<pilot_resolver>;
    /*!
     * \param window pilots in each decision
     * \param any_gain whether to undo a whole complex gain, and not only the nearest turn
     */
    static sptr
    make(const block_format& format, int period = 1, int window = 32, bool any_gain = false);
};

} // namespace gr::blindchan
