// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/acquisition.h"

namespace gr::blindchan {

/*! Several transmitters: finds the mixing matrix that a blind estimate lacks. */
class mimo_acquisition {
public:
    /*! The settings must outlive it. \throws std::invalid_argument if their pilot block is no use
     */
    mimo_acquisition(const block_format& format, int rx, const equalizer_settings& settings);

    /*!
     * For the first held block: from the previous track if there is one, else from the pilot block.
     * \returns nothing if there is neither, or if they do not show the matrix
     */
    std::optional<acquisition> operator()(const held_blocks& held,
                                          bool starts_with_pilot,
                                          const acquisition_starts& starts) const;

private:
    track polished(track rough, const held_blocks& held) const;

    block_format d_format;
    int d_rx;
    const equalizer_settings& d_settings;
    std::vector<complex_vector> d_pilots; // [tx][bin]
};

} // namespace gr::blindchan
