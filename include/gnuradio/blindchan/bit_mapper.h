// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include <cstdint>

namespace gr::blindchan {

/*!
 * Bits to a block's data symbols, and back.
 *
 * Each position takes as many bits as its alphabet carries: fewer at the real positions. They are
 * the index of the point, most significant bit first. Bytes are packed the same way.
 */
class BLINDCHAN_API bit_mapper {
public:
    /*! A decided symbol, which pack() can read under any turn. */
    using decision = std::uint16_t;

    explicit bit_mapper(const block_format& format);

    const block_format& format() const { return d_format; }
    /*! The bytes that hold the bits of some blocks. */
    std::size_t bytes_of(std::size_t blocks) const { return (blocks * d_block_bits + 7) / 8; }

    /*! Maps whole blocks, from any bit of `bytes` on. */
    void map(const std::uint8_t* bytes,
             std::size_t first_bit,
             std::size_t blocks,
             gr_complex* symbols) const;

    /*!
     * Describes the symbols that follow. Until then, they are unbiased with a variance of one.
     *
     * \param variances of the unbiased symbols' errors, one for each position
     * \param shrunk whether the symbols are an MMSE equalizer's: smaller by 1 / (1 + variance)
     * \return false, with nothing changed, if the variances are not data_len values of at least 0
     */
    bool set_noise(const float* variances, std::size_t count, bool shrunk);

    /*! Finds the nearest point to each symbol of whole blocks. */
    void decide(const gr_complex* symbols, std::size_t blocks, decision* decisions) const;
    /*! Writes bytes_of(blocks) bytes, as if the symbols were turned by turn / symmetry cycles. */
    void pack(const decision* decisions, std::size_t blocks, int turn, std::uint8_t* bytes) const;
    /*! Max-log ratios log(P(1) / P(0)), bits_per_block for each block; 0 for NaN or Inf. */
    void soft_bits(const gr_complex* symbols, std::size_t blocks, float* ratios) const;

private:
    /*! The points that compete for one bit, by the value that they give it. */
    struct rivals {
        std::vector<gr_complex> zero;
        std::vector<gr_complex> one;
    };
    /*! Neighbouring positions that share an alphabet. */
    struct run {
        int first;
        int end;
        int bits;
        const alphabet* points;
        int first_decision;
        int first_rivals;
    };

    void add_tables(const alphabet& points);

    block_format d_format;
    std::size_t d_block_bits;
    std::vector<run> d_runs;
    std::vector<std::vector<std::uint16_t>> d_patterns; // [turn][decision]
    std::vector<rivals> d_rivals;
    std::vector<float> d_gains;   // undo the shrinking
    std::vector<float> d_weights; // 1 / variance
};

} // namespace gr::blindchan
