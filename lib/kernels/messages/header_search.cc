// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/header_search.h"

#include <utility>

namespace gr::blindchan::messages {
namespace {

// Where a burst begins, against where it was expected, likeliest first.
constexpr std::array<std::int64_t, 4> likely_starts = {0, 1, -1, 2};
constexpr std::array<int, 5> likely_shifts = {0, 1, -1, 2, -2};
// The parts of the band that are tried alone, in eighths: all, halves, then quarters.
constexpr std::size_t eighths = 8;
constexpr std::array<std::pair<std::size_t, std::size_t>, 8> band_parts = {
    {{0, 8}, {0, 4}, {4, 8}, {2, 6}, {0, 2}, {2, 4}, {4, 6}, {6, 8}}};

} // namespace

std::optional<found_header> header_search::in_each_phase(burst_alignment alignment, bool in_parts)
{
    const std::size_t positions = d_codec.format().data_len();
    for (; alignment.rotation < d_codec.format().constellation().symmetry(); ++alignment.rotation) {
        d_held.align(alignment, d_codec.layout().header().blocks, d_aligned);
        d_codec.load_header(d_aligned);
        for (std::size_t part = 0; part < (in_parts ? band_parts.size() : 1); ++part) {
            const auto [first, end] = band_parts[part];
            if (const auto header =
                    d_codec.decode_header(first * positions / eighths, end * positions / eighths))
                return found_header{*header, alignment};
        }
    }
    return std::nullopt;
}

std::optional<found_header> header_search::at_each_start(const burst_alignment& expected,
                                                         bool in_parts)
{
    for (const std::int64_t start : likely_starts) {
        burst_alignment alignment = expected;
        alignment.first_block += start;
        if (const auto found = in_each_phase(alignment, in_parts))
            return found;
    }
    return std::nullopt;
}

std::optional<found_header> header_search::near(std::int64_t block)
{
    const auto found = at_each_start({block}, false);
    return found ? found : at_each_start({block}, true);
}

std::optional<found_header> header_search::near_at_any_offset(std::int64_t block)
{
    for (const int shift : likely_shifts)
        for (int per_block = 0; per_block < d_codec.format().constellation().symmetry();
             ++per_block)
            if (const auto found = shift == 0 && per_block == 0
                                       ? near(block)
                                       : at_each_start({block, 0, shift, per_block}, false))
                return found;
    return std::nullopt;
}

} // namespace gr::blindchan::messages
