// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

namespace gr::digital {
class crc;
}

namespace gr::blindchan {

/*! Takes what a reader finds. */
class packet_listener {
public:
    virtual ~packet_listener() = default;
    /*! The header and the payload of a packet that passed its check. */
    virtual void on_packet(const std::uint8_t* body, std::size_t length) = 0;
    /*! Comes before packets: whether they were found with the spectrum inverted. */
    virtual void on_sideband(bool /*is_inverted*/) {}
    /*! So many bits held no packet. */
    virtual void on_skipped(std::size_t /*bits*/) {}
};

/*! Tells whether a packet starts at a bit, and descrambles it. */
class packet_check {
public:
    enum class verdict { packet, none, too_short };
    /*! It reads this many bytes past the last bit. */
    static constexpr std::size_t overhang = 9;

    packet_check();
    ~packet_check();

    verdict
    examine(const std::uint8_t* bytes, std::size_t first_bit, std::size_t end_bit, bool inverted);
    /*! The bits on which the last verdict rests, or for which it waits. */
    std::size_t bits() const { return d_bits; }
    /*! After the verdict `packet`. */
    void deliver(packet_listener& output) const;

private:
    std::unique_ptr<gr::digital::crc> d_crc;
    std::vector<std::uint8_t> d_body;
    std::size_t d_bits = 0;
};

} // namespace gr::blindchan
