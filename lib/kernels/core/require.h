// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace gr::blindchan {

template <typename... Parts>
std::string concatenate(const Parts&... parts)
{
    std::ostringstream text;
    (text << ... << parts);
    return text.str();
}

/*! Refuses an argument. The message names the cause and, after a semicolon, the remedy. */
template <typename... Parts>
void require(bool condition, const Parts&... message)
{
    if (!condition)
        throw std::invalid_argument(concatenate(message...));
}

template <typename Number>
void require_range(const std::string& name, Number value, Number lowest, Number highest)
{
    require(value >= lowest && value <= highest, name, " is ", value, "; give a value from ",
            lowest, " to ", highest);
}

} // namespace gr::blindchan
