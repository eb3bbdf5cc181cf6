// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::blindchan {

/*! Whether some input has ended, with no more than `count` items left to read. */
inline bool input_ends_after(const gr::block& block, std::size_t count)
{
    for (int port = 0; port < block.detail()->ninputs(); ++port) {
        const buffer_reader_sptr reader = block.detail()->input(port);
        const gr::thread::scoped_lock lock(*reader->mutex());
        if (reader->done() && static_cast<std::size_t>(reader->items_available()) <= count)
            return true;
    }
    return false;
}

} // namespace gr::blindchan
