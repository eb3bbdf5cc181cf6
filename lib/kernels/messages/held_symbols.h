// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/messages/burst_codec.h"

namespace gr::blindchan::messages {

/*! What a blind receiver may have left between a burst as it was sent and the equalized symbols. */
struct burst_alignment {
    std::int64_t first_block = 0; //!< of the lock; negative if the burst began before it
    int rotation = 0;             //!< the phase ambiguity, in steps of the constellation's symmetry
    /*! Whole subcarriers of CFO; on single carrier, a cyclic shift of each block. */
    int shift = 0;
    int rotation_per_block = 0; //!< a CFO that the constellation cannot show, in the same steps
};

/*! The equalized blocks of one lock, numbered from its start. */
class held_symbols {
public:
    explicit held_symbols(const block_format& format);

    /*! As equalizer::listener::on_noise(): one for each position. */
    void set_noise(const float* variances);
    /*! An MMSE equalizer's. */
    void append(const gr_complex* symbols, std::size_t blocks);
    void drop_before(std::int64_t block);
    /*! Begins another lock, whose next block has that number. */
    void clear(std::int64_t first_block = 0);

    /*! The number of the next block. */
    std::int64_t end() const;
    /*! Undoes an alignment. What is not held has no weight. */
    void align(const burst_alignment& alignment, std::size_t blocks, soft_symbols& burst) const;

private:
    block_format d_format;
    std::size_t d_positions;
    std::vector<float> d_gains; // undo the shrinking
    std::vector<float> d_weights;
    soft_symbols d_held;
    std::int64_t d_first = 0;
};

} // namespace gr::blindchan::messages
