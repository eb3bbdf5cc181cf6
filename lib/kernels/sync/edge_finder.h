// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/aligned_blocks.h"

namespace gr::blindchan::sync {

/*! A signal's blocks as far as they are known: all of a burst, or the first of a stream. */
struct burst {
    segment signal;
    guard_fit guard;
    double earliest = 0; //!< no block of it starts before this input sample
    double horizon = 0;  //!< the input before this one has been waited for
    bool has_ended = false;
    bool ends_in_silence = false;
};

/*! Finds where a detected signal begins and ends, by Page's test on the blocks on either side. */
class edge_finder {
public:
    edge_finder(const sync_plan& plan, aligned_blocks& view);

    void begin(const burst& seen);
    bool can_step(const burst& seen) const;
    /*! Takes in some more blocks. True once the signal has ended, or has filled a window. */
    bool step(burst& seen);
    /*! Finds both edges anew, when the guard and the offsets are better known. */
    void revise(burst& seen);

private:
    int blocks_to_horizon(const burst& seen) const;
    block_run extend_forward(burst& seen, bool keeps_doubtful);
    void extend_backward(burst& seen, int most);

    const sync_plan& d_plan;
    aligned_blocks& d_view;
    guard_profile d_profile; // of the blocks so far
};

} // namespace gr::blindchan::sync
