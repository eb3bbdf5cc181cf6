// SPDX-License-Identifier: GPL-3.0-or-later
// Version 1 of the on-air format (docs/link.md). Recordings depend on it: add kinds, change
// nothing.
//
//     seal (32 bits) | kind (12) | length (12) | sequence (40) | payload
//
// The seal is the mixed CRC of the rest, and also seeds the rest's scrambler. So no bit on air is
// fixed, which would bias the blind estimators, and no two packets look alike.
#pragma once

#include "kernels/transmit/random_word.h"

#include <gnuradio/digital/crc.h>

#include <algorithm>

namespace gr::blindchan::packet_format {

constexpr std::size_t seal_len = 4;
constexpr std::size_t header_len = 8;
constexpr std::size_t overhead = seal_len + header_len;
constexpr int max_payload_len = 4095;
/*! The payload of filler: a count of 48 bits, then the data packets' payload length in 16. */
constexpr std::size_t filler_len = 8;

enum class kind : std::uint16_t { data = 0xB10, idle = 0xB11, end = 0xB12 };

struct header {
    kind type;
    std::size_t length;
    std::uint64_t sequence; //!< how many bytes came before this packet

    static constexpr std::uint64_t sequence_mask = (std::uint64_t{1} << 40) - 1;

    static header from_word(std::uint64_t word)
    {
        return {static_cast<kind>(word >> 52), word >> 40 & max_payload_len, word & sequence_mask};
    }
    std::uint64_t word() const
    {
        return static_cast<std::uint64_t>(type) << 52 | std::uint64_t{length} << 40 |
               (sequence & sequence_mask);
    }
    bool is_plausible() const
    {
        return type == kind::data
                   ? length > 0
                   : (type == kind::idle || type == kind::end) && length == filler_len;
    }
};

/*! Eight bytes, most significant first. Compilers make one swapped load of this form. */
inline std::uint64_t load_word(const std::uint8_t* bytes)
{
    const auto at = [bytes](int i) { return std::uint64_t{bytes[i]} << (56 - 8 * i); };
    return at(0) | at(1) | at(2) | at(3) | at(4) | at(5) | at(6) | at(7);
}

inline void store_word(std::uint8_t* bytes, std::uint64_t word)
{
    for (int i = 0; i < 8; ++i)
        bytes[i] = static_cast<std::uint8_t>(word >> (56 - 8 * i));
}

/*! The CRC-32 of Ethernet and zlib. */
inline gr::digital::crc make_crc()
{
    return {32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, true, true};
}

/*! One to one, so it detects what the CRC detects; but unlike the CRC it is not linear. */
inline std::uint32_t seal_of(gr::digital::crc& crc, const std::uint8_t* bytes, std::size_t count)
{
    auto seal = static_cast<std::uint32_t>(crc.compute(bytes, count));
    for (int round = 0; round < 2; ++round) {
        seal *= 0x9E3779B1U;
        seal ^= seal >> 16;
    }
    return seal;
}

} // namespace gr::blindchan::packet_format
