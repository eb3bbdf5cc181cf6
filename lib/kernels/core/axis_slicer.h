// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/alphabet.h>

namespace gr::blindchan {

/*! The nearest level on one axis of a grid, counted from the lowest. It vectorizes. */
struct axis_slicer {
    float scale;
    float offset;
    float top;

    explicit axis_slicer(const alphabet::axis& axis)
        : scale(axis.count > 1 ? 1 / axis.step : 0),
          offset(0.5F - axis.lowest * scale),
          top(static_cast<float>(axis.count - 1))
    {
    }

    int operator()(float value) const
    {
        const float level = value * scale + offset;
        const float floored = level > 0 ? level : 0; // in this form, NaN becomes 0
        return static_cast<int>(floored < top ? floored : top);
    }
};

} // namespace gr::blindchan
