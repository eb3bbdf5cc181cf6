// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

namespace gr::blindchan {

/*! The value that has this share of them below it. There must be at least one. */
template <typename Value>
Value quantile(std::vector<Value> values, float share)
{
    const auto place = values.begin() + static_cast<std::ptrdiff_t>(share * values.size());
    std::nth_element(values.begin(), place, values.end());
    return *place;
}

/*! Of an even number, the upper one. */
template <typename Value>
Value median(std::vector<Value> values)
{
    return quantile(std::move(values), 0.5F);
}

} // namespace gr::blindchan
