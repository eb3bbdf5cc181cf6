// SPDX-License-Identifier: GPL-3.0-or-later
// Two ways to resolve the turn that a blind receiver leaves, for streams without our packets.
#pragma once

#include <gnuradio/blindchan/block_format.h>

namespace gr::blindchan {

/*!
 * Differential coding by sector: a quadrant for QAM, a half plane with BPSK or real symbols.
 *
 * Each symbol is turned on by the sector of the one sent before it, and keeps its place within
 * its own. Decoding turns it back, so soft values survive. One coder serves one direction.
 */
class differential_coder {
public:
    /*! \throws std::invalid_argument if a point lies at zero, in no sector */
    explicit differential_coder(const block_format& format);

    void encode(const gr_complex* symbols, std::size_t count, gr_complex* coded);
    void decode(const gr_complex* coded, std::size_t count, gr_complex* symbols);

private:
    std::size_t sector_of(gr_complex symbol) const;

    std::vector<gr_complex> d_turns;
    std::vector<gr_complex> d_centres;
    std::size_t d_last_sector = 0;
};

/*! One known symbol at the start of every period-th block: the constellation's outermost point. */
class sparse_pilot {
public:
    /*! \throws std::invalid_argument with the cause and the remedy */
    sparse_pilot(const block_format& format, int period);

    gr_complex value() const { return d_value; }
    /*! Symbols from one pilot to the next. */
    std::size_t spacing() const { return d_spacing; }

    /*! Turns each spacing() - 1 symbols into spacing(), with the pilot first. */
    void insert(const gr_complex* symbols, std::size_t periods, gr_complex* out) const;

    /*!
     * Finds the pilots in the next stretch of the stream, and returns the factor that undoes
     * the ambiguity: the nearest turn, or with `any_gain` a complex gain, as in Fang.
     */
    gr_complex resolve(const gr_complex* symbols, std::size_t count, bool any_gain);
    /*! The index of the first pilot in that stretch. */
    std::size_t first() const { return d_first; }
    /*! The next stretch has no relation to the last. Its first block is taken to have a pilot. */
    void reset();

private:
    gr_complex d_value;
    std::size_t d_block_len;
    std::size_t d_spacing;
    int d_symmetry;
    std::size_t d_first = 0;
    std::size_t d_next_first = 0;
    gr_complex d_last_mean = 0;
};

} // namespace gr::blindchan
