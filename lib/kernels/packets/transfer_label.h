// SPDX-License-Identifier: GPL-3.0-or-later
// A label tells a receiver which transfers are copies of one file. It stands in the filler's count,
// which readers that know of no labels ignore:
//
//     1 (1 bit) | label (33) | count (14)
#pragma once

#include <cstdint>
#include <optional>

namespace gr::blindchan {

using transfer_label = std::optional<std::uint64_t>;

namespace labelling {

constexpr int label_bits = 33;
constexpr int count_bits = 14;
constexpr std::uint64_t label_mask = (std::uint64_t{1} << label_bits) - 1;
constexpr std::uint64_t labelled = std::uint64_t{1} << (label_bits + count_bits);
/*! A labelled transfer has an idle packet after so many bytes, for late receivers. It costs 1%. */
constexpr std::uint64_t interval_bytes = 2048;

inline std::uint64_t count_field(const transfer_label& label, std::uint64_t count)
{
    return label ? labelled | (*label & label_mask) << count_bits | count % (1U << count_bits)
                 : count;
}

inline transfer_label label_in(std::uint64_t field)
{
    return (field & labelled) != 0 ? transfer_label(field >> count_bits & label_mask)
                                   : std::nullopt;
}

} // namespace labelling

/*! What a receiver has learnt of one transfer. */
struct transfer_record {
    std::uint64_t number = 0;     //!< from 0, in the order of arrival
    std::uint64_t first_byte = 0; //!< how many bytes were put out before it
    std::uint64_t payload_len = 1;
    transfer_label label;
    /*! The sequence of its latest filler: the label, or the lack of one, holds up to there. */
    std::optional<std::uint64_t> confirmed_bytes;
    std::optional<std::uint64_t> total_bytes;
};

} // namespace gr::blindchan
