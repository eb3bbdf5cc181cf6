// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/messages/held_symbols.h"

namespace gr::blindchan::messages {

struct found_header {
    burst_header header;
    burst_alignment alignment;
};

/*! Tries the alignments that a blind receiver leaves open, until a header passes its check. */
class header_search {
public:
    /*! A header survives the loss of two of its four copies. */
    static constexpr std::int64_t most_missing_blocks = 2;

    /*! Both must outlive it. */
    header_search(burst_codec& codec, const held_symbols& held) : d_codec(codec), d_held(held) {}

    /*! At this block, in each phase ambiguity. */
    std::optional<found_header> at(std::int64_t block) { return in_each_phase({block}, false); }
    /*! Also at the blocks next to it, and on parts of the band. */
    std::optional<found_header> near(std::int64_t block);
    /*! Also at small shifts, and with each CFO that the constellation cannot show. */
    std::optional<found_header> near_at_any_offset(std::int64_t block);

private:
    std::optional<found_header> at_each_start(const burst_alignment& expected, bool in_parts);
    std::optional<found_header> in_each_phase(burst_alignment alignment, bool in_parts);

    burst_codec& d_codec;
    const held_symbols& d_held;
    soft_symbols d_aligned;
};

} // namespace gr::blindchan::messages
