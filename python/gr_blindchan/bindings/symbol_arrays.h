// SPDX-License-Identifier: GPL-3.0-or-later
// What the bindings of the transmit side and of the packets share.
#pragma once

#include "bindings.h"

#include <gnuradio/block.h>

namespace gr::blindchan::bindings {

template <typename Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

/*! How many blocks of `length` items an array of any shape holds. */
inline py::ssize_t whole_blocks(const py::array& items, py::ssize_t length, const char* name)
{
    if (items.size() % length != 0)
        throw py::value_error(std::to_string(items.size()) + " " + name +
                              " are not whole blocks; give a multiple of " +
                              std::to_string(length));
    return items.size() / length;
}

} // namespace gr::blindchan::bindings
