// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tags.h>

#include <optional>

namespace gr::blindchan {

/*!
 * Tells from one stream's tags where samples were lost or the radio was retuned. An rx_time that
 * follows from the last one and rx_rate is no such place, nor is an rx_freq that repeats its value.
 */
class stream_continuity {
public:
    /*! Takes every tag, in order. \returns whether its sample is unrelated to those before */
    bool breaks_at(const gr::tag_t& tag);

private:
    struct time_stamp {
        std::uint64_t offset;
        double seconds;
        double fraction;
    };

    static std::optional<time_stamp> stamp_of(const gr::tag_t& tag);
    bool follows(const time_stamp& now) const;

    std::optional<time_stamp> d_time;
    std::optional<double> d_rate;
    std::optional<double> d_frequency;
    bool d_is_synchronized = false;
};

} // namespace gr::blindchan
