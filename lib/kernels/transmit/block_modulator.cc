// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/block_modulator.h>

#include "kernels/core/dft.h"
#include "kernels/transmit/random_word.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {

block_modulator::block_modulator(const block_format& format)
    : d_format(format),
      d_dft(format.is_ofdm() ? std::make_unique<dft>(format.block_len()) : nullptr),
      d_bins(format.block_len())
{
}

block_modulator::~block_modulator() = default;

void block_modulator::precode(const gr_complex* symbols,
                              std::size_t blocks,
                              gr_complex* precoded) const
{
    // Only single carrier is precoded, and there a position is a slot.
    const float* amplitudes = d_format.precoder().data();
    const int length = d_format.data_len();
    for (; blocks > 0; --blocks, symbols += length, precoded += length)
        for (int position = 0; position < length; ++position)
            precoded[position] = symbols[position] * amplitudes[position];
}

void block_modulator::make_ofdm_body(const gr_complex* symbols, gr_complex* body)
{
    const float unitary = 1 / std::sqrt(static_cast<float>(d_bins.size()));
    for (const int slot : d_format.data_slots())
        d_bins[slot] = *symbols++ * unitary;
    for (const int slot : d_format.pilot_slots())
        d_bins[slot] = (random_word(0, d_pilots_sent++) & 1) != 0 ? unitary : -unitary;
    d_dft->inverse(body, d_bins.data());
}

void block_modulator::frame(const gr_complex* symbols, std::size_t blocks, gr_complex* samples)
{
    const int length = d_format.block_len();
    const int guard = d_format.guard_len();
    const int data_len = d_format.data_len();
    const bool is_cp = d_format.is_cp();
    for (; blocks > 0; --blocks, symbols += data_len, samples += length + guard) {
        gr_complex* body = is_cp ? samples + guard : samples;
        if (d_dft)
            make_ofdm_body(symbols, body);
        else
            std::copy_n(symbols, length, body);
        if (is_cp)
            std::copy_n(body + length - guard, guard, samples);
        else
            std::fill_n(body + length, guard, 0);
    }
}

} // namespace gr::blindchan
