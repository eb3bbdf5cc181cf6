// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"
#include "blocks/status_fields.h"

namespace gr::blindchan::bindings {

template <typename Value>
const Value& field_to_python(const Value& value)
{
    return value;
}

inline py::list field_to_python(const std::vector<interferer>& found)
{
    py::list list;
    for (const interferer& each : found)
        list.append(
            py::dict(py::arg("frequency") = each.frequency, py::arg("level_db") = each.level_db));
    return list;
}

template <typename Status>
py::dict to_python(const Status& status)
{
    py::dict dict;
    each_field(status,
               [&dict](const char* key, const auto& value) { dict[key] = field_to_python(value); });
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
