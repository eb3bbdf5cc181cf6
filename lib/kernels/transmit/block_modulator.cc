// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/block_modulator.h>

#include "kernels/core/dft.h"
#include "kernels/core/vector_math.h"
#include "kernels/transmit/random_word.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {

block_modulator::block_modulator(const block_format& format)
    : d_format(format),
      d_dft(format.is_ofdm() ? std::make_unique<dft>(format.block_len()) : nullptr),
      d_bins(format.block_len()),
      d_cells(format.is_differential() ? format.data_len() : 0)
{
    // Cells that all start alike would make one tall pulse of a constant input.
    const std::vector<gr_complex>& points = format.constellation().points();
    for (std::size_t position = 0; position < d_cells.size(); ++position)
        d_cells[position] = points[random_word(1, position) % points.size()];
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

const gr_complex* block_modulator::encode_differentially(const gr_complex* symbols)
{
    const alphabet& points = d_format.constellation();
    const gr_complex rotation =
        d_format.differential_rotation() * phasor(-two_pi * d_format.phase_step() / 360);
    // Each cell is taken from the table, so that rounding errors do not add up.
    for (gr_complex& cell : d_cells)
        cell = points.points()[points.nearest(cell * *symbols++ * rotation)];
    d_step_degrees = std::fmod(d_step_degrees + d_format.phase_step(), 360);
    return d_cells.data();
}

void block_modulator::make_ofdm_body(const gr_complex* symbols, gr_complex* body)
{
    const float unitary = 1 / std::sqrt(static_cast<float>(d_bins.size()));
    gr_complex gain = unitary;
    if (d_format.is_differential()) {
        symbols = encode_differentially(symbols);
        gain *= phasor(two_pi * d_step_degrees / 360);
        for (const int slot : d_format.data_slots())
            d_bins[slot] = *symbols++ * gain;
    } else {
        for (const int slot : d_format.data_slots())
            d_bins[slot] = *symbols++ * unitary;
    }
    for (const int slot : d_format.pilot_slots())
        d_bins[slot] = (random_word(0, d_pilots_sent++) & 1) != 0 ? gain : -gain;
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
