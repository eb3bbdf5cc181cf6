// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include <cstdint>
#include <optional>

namespace gr::blindchan {

/*!
 * bit_mapper's soft bits, several times as fast, for blocks of Gray-coded square QAM or QPSK. Each
 * axis is folded at one bit's boundary to give the next bit's. The bits come out by significance,
 * since a deinterleaver follows that can take them from anywhere.
 */
class qam_demapper {
public:
    struct place {
        std::uint32_t index; //!< in demap()'s result
        float sign;          //!< that makes it log(P(1) / P(0))
    };

    /*! Nothing if the format has other symbols. */
    static std::optional<qam_demapper> of(const block_format& format);

    /*! Of one of a block's bits. */
    place place_of(std::size_t bit) const;
    /*! [position] of the next symbols, which must be unbiased. */
    void set_noise(const float* variances);
    void demap(const gr_complex* symbols, float* ratios);

private:
    qam_demapper(std::size_t symbols, int axis_bits, float half_step);

    int d_axis_bits;
    float d_half_step;
    std::vector<place> d_places;  // [bit of the first symbol]
    std::vector<float> d_weights; // [position, axis]
    std::vector<float> d_errors;  // the same, squared, to the nearest level
};

} // namespace gr::blindchan
