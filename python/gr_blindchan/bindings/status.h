// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"
#include "blocks/status_fields.h"

namespace gr::blindchan::bindings {

template <typename Status>
py::dict to_python(const Status& status)
{
    py::dict dict;
    each_field(status, [&dict](const char* key, const auto& value) { dict[key] = value; });
    return dict;
}

/*! A block's getters wait for its work, which must not stall other Python threads. */
template <typename Getter>
auto without_gil(Getter getter)
{
    const py::gil_scoped_release released;
    return getter();
}

template <typename Block>
auto wait_for_status(const Block& block)
{
    return without_gil([&block] { return block.status(); });
}

} // namespace gr::blindchan::bindings
