// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/block_transform.h"

#include <cmath>

namespace gr::blindchan {

/*!
 * The power that the channel's taps carry into each sample at a block's edges: what breaks the
 * prefix's likeness to the body's end, or fills the padding. Decisions cannot tell a cyclic shift
 * of the symbols from a delay of the channel. This can.
 */
class guard_leakage {
public:
    explicit guard_leakage(block_format format);

    void add(const antenna_samples& samples, std::size_t block);
    void clear();

    /*!
     * The cyclic delay that makes a delay profile agree best with the leakage. Where the channel
     * fills the prefix, a delay resembles noise, so a bound on that (summed over antennas) helps.
     */
    int missing_delay(const std::vector<float>& profile, float most_noise = INFINITY) const;
    /*! The samples of a zero-padded block that hold more signal than noise (summed over antennas).
     */
    body_window padded_window(float noise) const;

private:
    int sample_of(std::size_t entry) const;
    std::vector<float> measured() const;
    float sent_leakage(int sample) const;

    block_format d_format;
    std::vector<float> d_power; // the first guard_len samples, then the last
    complex_vector d_cross;     // between the two
    float d_blocks = 0;
};

} // namespace gr::blindchan
