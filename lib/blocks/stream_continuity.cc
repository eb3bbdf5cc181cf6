// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_continuity.h"

#include <gnuradio/blindchan/tags.h>

#include <cmath>
#include <utility>

namespace gr::blindchan {
namespace {

std::optional<double> number_of(const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value))
        return static_cast<double>(pmt::to_uint64(value));
    if (pmt::is_real(value) || pmt::is_integer(value))
        return pmt::to_double(value);
    return {};
}

} // namespace

/*! UHD's form: whole seconds, and a fraction. */
std::optional<stream_continuity::time_stamp> stream_continuity::stamp_of(const gr::tag_t& tag)
{
    if (!pmt::is_tuple(tag.value) || pmt::length(tag.value) != 2)
        return {};
    const std::optional<double> seconds = number_of(pmt::tuple_ref(tag.value, 0));
    const std::optional<double> fraction = number_of(pmt::tuple_ref(tag.value, 1));
    if (!seconds || !fraction)
        return {};
    return time_stamp{tag.offset, *seconds, *fraction};
}

bool stream_continuity::follows(const time_stamp& now) const
{
    if (!d_time || !d_rate)
        return false;
    const double elapsed = (now.seconds - d_time->seconds) + (now.fraction - d_time->fraction);
    return std::abs(elapsed * *d_rate - static_cast<double>(now.offset - d_time->offset)) < 0.5;
}

bool stream_continuity::breaks_at(const gr::tag_t& tag)
{
    static const pmt::pmt_t time_key = pmt::intern("rx_time");
    static const pmt::pmt_t rate_key = pmt::intern("rx_rate");
    static const pmt::pmt_t frequency_key = pmt::intern("rx_freq");
    static const pmt::pmt_t lock_field = pmt::intern("first_sample");

    if (pmt::eq(tag.key, rate_key)) {
        d_rate = number_of(tag.value);
    } else if (pmt::eq(tag.key, time_key)) {
        const std::optional<time_stamp> now = stamp_of(tag);
        const bool continues = now && (d_is_synchronized || follows(*now));
        d_time = now;
        return !continues;
    } else if (pmt::eq(tag.key, frequency_key)) {
        const std::optional<double> before = std::exchange(d_frequency, number_of(tag.value));
        return !d_frequency || !(d_is_synchronized || d_frequency == before);
    } else if (pmt::eq(tag.key, tags::sync_key())) {
        // A synchronizer drops and resamples, so times no longer follow from offsets behind it.
        // There it marks every break with this tag.
        d_is_synchronized = pmt::is_dict(tag.value) && pmt::dict_has_key(tag.value, lock_field);
        return true;
    }
    return false;
}

} // namespace gr::blindchan
