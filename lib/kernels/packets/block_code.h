// SPDX-License-Identifier: GPL-3.0-or-later
// How coded bits fill a block (docs/link-format.md). Recordings depend on it: change nothing.
#pragma once

#include "kernels/packets/convolutional_code.h"
#include "kernels/packets/qam_demapper.h"

#include <gnuradio/blindchan/bit_mapper.h>

namespace gr::blindchan {

/*! The variance of a symbol that tells nothing. */
constexpr float erased_variance = 1e6F;

/*! Unbiased data symbols of whole blocks, each with the variance of its error. */
struct soft_symbols {
    std::vector<gr_complex> values;
    std::vector<float> variances;
};

/*!
 * Bits, one in each byte, to the data symbols of whole blocks through the convolutional code, and
 * back. The encoder runs on across blocks. Puncturing, interleaving and a mask begin anew in each,
 * so any run of blocks can be decoded alone.
 */
class BLINDCHAN_API block_code {
public:
    /*!
     * \param rate "1/2", "2/3" or "3/4"
     * \throws std::invalid_argument with the cause and the remedy
     */
    block_code(const block_format& format, const std::string& rate);

    const block_format& format() const { return d_mapper.format(); }
    /*! The bits that a block carries. */
    std::size_t data_bits() const { return d_data_bits; }
    /*! Whether a sign only inverts the bits, as with BPSK and QPSK. The code cannot tell it. */
    bool is_transparent() const { return d_is_transparent; }

    /*! Returns the encoder's state, with which the next blocks go on. */
    unsigned
    encode(const std::uint8_t* bits, std::size_t blocks, gr_complex* symbols, unsigned state = 0);

    /*! As bit_mapper::set_noise(). The decoder needs the true scale, not only the proportions. */
    bool set_noise(const float* variances, std::size_t count, bool shrunk);

    /*!
     * Decodes the symbols times `rotation`. With BPSK and QPSK, a sign inverts the bits and fits
     * just as well. Without a known state, the bits within 40 or so of that end are less sure.
     *
     * \return the encoder's state before the first bit
     */
    unsigned decode(const gr_complex* symbols,
                    std::size_t blocks,
                    gr_complex rotation,
                    std::uint8_t* bits,
                    std::optional<unsigned> first_state = {},
                    std::optional<unsigned> last_state = {});
    /*! The same with a variance for each symbol, which takes the place of set_noise()'s. */
    unsigned decode(const soft_symbols& symbols, std::uint8_t* bits);
    /*! Its first half, after which the misfits can be asked for. */
    void demap(const soft_symbols& symbols);

    /*!
     * Of the latest decode(), given its results: the share of the soft bits' weight that it
     * overruled. Of several guesses at a rotation, the right one has the least.
     */
    float misfit(const std::uint8_t* bits, unsigned state);
    /*! The misfit that soft bits of the same sizes have when their signs are random. */
    float misfit_by_chance();

private:
    void demap_block(const gr_complex* symbols, std::size_t block);
    bool sign_inverts_bits();

    bit_mapper d_mapper;
    viterbi_decoder d_viterbi;
    std::size_t d_data_bits;
    bool d_is_transparent;
    std::vector<std::uint32_t> d_sources; // for each bit on air, which of the encoder's outputs
    std::vector<std::uint8_t> d_mask;     // for each bit on air
    std::optional<qam_demapper> d_qam;
    std::vector<std::uint32_t> d_targets; // for each soft bit, which of the encoder's outputs
    std::vector<float> d_signs;           // for each soft bit, with the mask
    std::vector<gr_complex> d_gains;      // [position] that undo the shrinking of set_noise()

    std::vector<std::uint8_t> d_pairs;
    std::vector<std::uint8_t> d_packed;
    std::vector<gr_complex> d_rotated;
    std::vector<float> d_on_air;
    std::vector<float> d_random_signs;
    std::vector<float> d_ratios; // of A and B, for each bit of the latest decode()
};

} // namespace gr::blindchan
