// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/aligned_blocks.h"

namespace gr::blindchan::sync {

constexpr std::size_t most_cfo_candidates = 16;

/*! How sure the offsets are. */
struct offset_verdict {
    bool is_confirmed = false;  //!< by the symbols
    std::vector<double> others; //!< CFOs that fit about as well, less the chosen one
    std::string band_mismatch;
    std::optional<int> timing_step = {}; //!< a block at which another burst begins
};

/*!
 * Measures what the guard does not tell, or tells too roughly: the integer CFO, all of the CFO
 * under zero padding, and the SCO. The M-th power of a symbol is a constant, whose phase then
 * advances from block to block with the CFO, and across subcarriers with the SCO.
 */
class offset_finder {
public:
    virtual ~offset_finder() = default;

    /*! Improves CFO and SCO. With a prefix, only whole subcarriers may be left to find. */
    virtual offset_verdict acquire(segment& signal, const guard_fit& guard) = 0;
    /*! Quicker, on the signal that was last acquired: says whether the symbols confirm the CFO. */
    virtual bool follow(segment& signal, const guard_fit& guard) = 0;
};

std::unique_ptr<offset_finder> make_ofdm_offset_finder(const sync_plan& plan, aligned_blocks& view);
std::unique_ptr<offset_finder> make_single_carrier_offset_finder(const sync_plan& plan,
                                                                 aligned_blocks& view);

/*! The M of the M-th power. One above 16 drowns in noise, and its search takes long. */
inline int power_for(const block_format& format)
{
    return std::min(format.constellation().symmetry(), 16);
}

/*! Adds a measured error to the SCO, if the result is plausible and the more exact. */
void correct_sco(const sync_plan& plan, segment& signal, double error, double variance);
/*! The band_mismatch of a CFO that the search may not reach. */
std::string outside_range(const sync_plan& plan, double cfo);

} // namespace gr::blindchan::sync
