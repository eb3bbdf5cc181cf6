// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/messages/header_search.h"

namespace gr::blindchan::messages {

struct found_message {
    byte_vector bytes;
    burst_header header;
    burst_alignment alignment;
    double mer_db = 0; //!< of an MMSE equalizer, against what was sent of the symbols that arrived
};

/*! Of a payload that has passed its check, and the burst's symbols that gave it. */
found_message message_of(burst_codec& codec,
                         const found_header& found,
                         const burst_section& payload,
                         byte_vector sealed,
                         const soft_symbols& burst);

} // namespace gr::blindchan::messages
