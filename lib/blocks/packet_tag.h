// SPDX-License-Identifier: GPL-3.0-or-later
// How a link_demodulator that decodes hands its packets to packet_decoder.
#pragma once

#include "kernels/packets/packet_check.h"
#include "kernels/packets/packet_format.h"

#include <pmt/pmt.h>

namespace gr::blindchan::packet_tag {

/*! Its value is the header and the payload of a packet that passed its check, descrambled. */
inline const pmt::pmt_t& key()
{
    static const pmt::pmt_t name = pmt::intern("blindchan_packet");
    return name;
}

/*! Comes before packets, and when it changes: whether their spectrum is inverted. */
inline const pmt::pmt_t& sideband_key()
{
    static const pmt::pmt_t name = pmt::intern("blindchan_inverted");
    return name;
}

/*! In a "blindchan_sync" tag, it says that the burst's packets come as tags. */
inline const pmt::pmt_t& code_key()
{
    static const pmt::pmt_t name = pmt::intern("code");
    return name;
}

/*! A malformed value is ignored. */
inline void deliver(const pmt::pmt_t& value, packet_listener& output)
{
    using namespace packet_format;
    if (!value || !pmt::is_u8vector(value) || pmt::length(value) < header_len)
        return;
    std::size_t length = 0;
    const std::uint8_t* body = pmt::u8vector_elements(value, length);
    const header head = header::from_word(load_word(body));
    if (head.is_plausible() && header_len + head.length == length)
        output.on_packet(body, length);
}

} // namespace gr::blindchan::packet_tag
