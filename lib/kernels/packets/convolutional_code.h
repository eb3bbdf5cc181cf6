// SPDX-License-Identifier: GPL-3.0-or-later
// The K = 7 convolutional code with generators 133 and 171 (octal). Both have an odd weight, so the
// inverse of a codeword is the codeword of the inverted bits. Bits are held one in each byte.
#pragma once

#include <gnuradio/blindchan/api.h>

#include <cstdint>
#include <optional>
#include <vector>

namespace gr::blindchan {

/*! The bits that the encoder remembers. Its state has the newest in the lowest place. */
constexpr std::size_t code_memory = 6;

/*! Writes the outputs A and B of each bit, and returns the state after the last. */
unsigned convolve(const std::uint8_t* bits, std::size_t count, unsigned state, std::uint8_t* pairs);

/*! Maximum-likelihood decoding. VOLK's trellis is slower (measurements/vector_loops.sh). */
class BLINDCHAN_API viterbi_decoder {
public:
    /*!
     * \param ratios log(P(1) / P(0)) of A and B for each of `count` bits; 0 where punctured. Their
     *        scale counts, since they are clipped at about 10
     * \param first_state, last_state the encoder's before and after these bits, where known
     * \return the state before the first bit
     */
    unsigned decode(const float* ratios,
                    std::size_t count,
                    std::uint8_t* bits,
                    std::optional<unsigned> first_state = {},
                    std::optional<unsigned> last_state = {});

private:
    std::vector<std::int16_t> d_soft;
    std::vector<std::uint8_t> d_origins; // [leg of a few steps, state]
};

} // namespace gr::blindchan
