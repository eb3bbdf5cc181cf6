// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <algorithm>

namespace gr::blindchan {

/*!
 * Follows the gain and phase that a whole block shares. Each is a Kalman filter whose gain comes
 * from how far the readings scatter beyond their noise: 1 with phase noise, little with none.
 */
class gain_loop {
public:
    gain_loop() = default;
    /*! `noise` is the variance of a reading, on each axis. */
    gain_loop(gr_complex gain, double rate, float noise)
        : d_gain(gain),
          d_rotation(phasor(rate)),
          d_phase_scatter(16 * noise),
          d_level_scatter(16 * noise)
    {
    }

    /*! For the block at hand. */
    gr_complex gain() const { return d_gain; }

    /*! `reading` is the block's gain over gain(). */
    void correct(gr_complex reading, float noise)
    {
        const float level = std::sqrt(std::norm(reading));
        const gr_complex step = reading / level - 1.0F;
        const float phase_share = share(d_phase_scatter, std::norm(step), noise);
        const float level_share = share(d_level_scatter, (level - 1) * (level - 1), noise);
        d_gain *= unit(1.0F + phase_share * step) * (1 + level_share * (level - 1));
        const float pull = std::min(0.02F, 0.25F * phase_share * phase_share);
        d_rotation *= gr_complex(1, pull * std::clamp(step.imag(), -0.2F, 0.2F));
        // So near the unit circle, one Newton step reaches it.
        d_rotation *= 1.5F - 0.5F * std::norm(d_rotation);
    }
    void jump(gr_complex factor) { d_gain *= factor; }
    void advance() { d_gain *= d_rotation; }
    void reverse() { d_rotation = std::conj(d_rotation); }

private:
    static gr_complex unit(gr_complex value)
    {
        return value / std::sqrt(std::norm(value) + 1e-20F);
    }

    static float share(float& scatter, float surprise, float noise)
    {
        const float usual = 16 * std::max(scatter, noise);
        scatter += (std::min(surprise, usual) - scatter) / 32;
        return surprise > usual ? 1 : std::max(0.05F, 1 - noise / scatter);
    }

    gr_complex d_gain = 1;
    gr_complex d_rotation = 1; // per block
    float d_phase_scatter = 1;
    float d_level_scatter = 1;
};

} // namespace gr::blindchan
