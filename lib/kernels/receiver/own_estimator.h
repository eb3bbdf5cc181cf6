// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/equalizer.h>

#include "kernels/core/held_blocks.h"

namespace gr::blindchan {

/*! The estimator that a receiver runs itself, on the blocks that it holds. */
class own_estimator {
public:
    own_estimator(estimator::sptr method, const equalizer_settings& settings);

    /*! Blocks for each estimate. */
    std::size_t window() const { return d_window; }
    /*! Whether acquisition's constellation search is this very method, which need not run twice. */
    bool is_constellation_search() const { return d_is_search; }
    /*! From the strongest run. Nothing if that is too short, or if the method throws. */
    std::optional<channel_estimate> operator()(const held_blocks& held);
    /*! The next blocks have no relation to the last. */
    void reset() { d_has_memory = false; }

private:
    std::optional<channel_estimate> estimate(const held_blocks& held);

    estimator::sptr d_method;
    estimator::sptr d_for_short_runs;
    bool d_is_only_start;
    bool d_is_search;
    std::size_t d_window;
    double d_forgetting;
    bool d_has_memory = false;
};

} // namespace gr::blindchan
