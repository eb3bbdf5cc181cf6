// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/packet_check.h"

#include "kernels/packets/packet_format.h"

namespace gr::blindchan {

using namespace packet_format;

packet_check::packet_check()
    : d_crc(std::make_unique<gr::digital::crc>(make_crc())),
      d_body(header_len + max_payload_len + 8)
{
}

packet_check::~packet_check() = default;

packet_check::verdict packet_check::examine(const std::uint8_t* bytes,
                                            std::size_t first_bit,
                                            std::size_t end_bit,
                                            bool inverted)
{
    d_bits = 8 * overhead;
    if (first_bit + d_bits > end_bit)
        return verdict::too_short;
    const auto word_at = [&](std::size_t byte) {
        const std::uint8_t* first = bytes + first_bit / 8 + byte;
        const std::uint64_t word =
            load_word(first) << first_bit % 8 | first[8] >> (8 - first_bit % 8);
        return inverted ? ~word : word;
    };
    const auto seal = static_cast<std::uint32_t>(word_at(0) >> 32);
    const auto descrambled = [&](std::size_t index) {
        return word_at(seal_len + 8 * index) ^ random_word(seal, index);
    };
    const header head = header::from_word(descrambled(0));
    if (!head.is_plausible())
        return verdict::none;
    d_bits += 8 * head.length;
    if (first_bit + d_bits > end_bit)
        return verdict::too_short;
    for (std::size_t i = 0; i < header_len + head.length; i += 8)
        store_word(&d_body[i], descrambled(i / 8));
    return seal_of(*d_crc, d_body.data(), header_len + head.length) == seal ? verdict::packet
                                                                            : verdict::none;
}

void packet_check::deliver(packet_listener& output) const
{
    output.on_packet(d_body.data(), d_bits / 8 - seal_len);
}

} // namespace gr::blindchan
