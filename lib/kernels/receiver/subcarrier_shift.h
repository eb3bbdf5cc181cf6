// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/vector_math.h"

#include <gnuradio/blindchan/block_format.h>

namespace gr::blindchan {

/*! A CFO of whole subcarriers. Its phase is exact at any block, so it needs no state. */
class subcarrier_shift {
public:
    subcarrier_shift(const block_format& format, int subcarriers)
        : d_subcarriers(subcarriers),
          d_body(format.block_len()),
          d_ramp(subcarriers != 0 ? format.total_len() : 0)
    {
        for (std::size_t sample = 0; sample < d_ramp.size(); ++sample)
            d_ramp[sample] = correction_at(sample);
    }

    int subcarriers() const { return d_subcarriers; }

    /*! Takes it out of blocks, whose first has this number. The result holds until the next call.
     */
    const antenna_samples&
    undo(const antenna_samples& samples, std::uint64_t number, std::size_t blocks)
    {
        if (d_subcarriers == 0)
            return d_rows = samples;
        const std::size_t length = d_ramp.size();
        d_samples.resize(samples.size() * blocks * length);
        d_rows.clear();
        gr_complex* out = d_samples.data();
        for (const gr_complex* row : samples) {
            d_rows.push_back(out);
            for (std::size_t block = 0; block < blocks; ++block, out += length) {
                multiply(out, row + block * length, d_ramp.data(), length);
                scale(out, out, correction_at((number + block) * length), length);
            }
        }
        return d_rows;
    }

private:
    gr_complex correction_at(std::uint64_t sample) const
    {
        return phasor(-two_pi * d_subcarriers * static_cast<double>(sample % d_body) / d_body);
    }

    int d_subcarriers;
    int d_body;
    complex_vector d_ramp;
    complex_vector d_samples;
    antenna_samples d_rows;
};

} // namespace gr::blindchan
