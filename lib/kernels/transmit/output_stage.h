// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/api.h>

#include <cstdint>

namespace gr::blindchan {

/*! The last step before a radio: pulse shaping and gain, then a limiter at a magnitude of one. */
class output_stage {
public:
    /*!
     * \param pulse the interpolating filter, gain included; a single tap is a plain gain
     * \throws std::invalid_argument with the cause and the remedy
     */
    output_stage(const std::vector<float>& pulse, int samples_per_symbol);

    /*! Writes count * samples_per_symbol() samples. */
    void process(const gr_complex* in, std::size_t count, gr_complex* out);

    int samples_per_symbol() const { return static_cast<int>(d_phases.size()); }
    /*! How many zeros bring the last pulse out. */
    std::size_t memory() const { return d_phases[0].size() - 1; }
    /*! Samples that the limiter has changed. */
    std::uint64_t clipped() const { return d_clipped; }

private:
    std::vector<std::vector<float>> d_phases; // each reversed in time
    std::vector<gr_complex> d_input;          // memory() samples, then the new ones
    std::vector<gr_complex> d_filtered;
    std::uint64_t d_clipped = 0;
};

} // namespace gr::blindchan
