// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/packets/packet_check.h"

#include <gnuradio/gr_complex.h>

namespace gr::blindchan {

/*! Data symbols to checked packets. What comes out does not depend on how the input is cut. */
class symbol_reader {
public:
    virtual ~symbol_reader() = default;
    /*! The bits of packets that a block carries. */
    virtual std::size_t block_bits() const = 0;
    /*! As bit_mapper::set_noise(). */
    virtual bool set_noise(const float* variances, std::size_t count, bool shrunk) = 0;
    /*! Takes whole blocks of data_len symbols. */
    virtual void push(const gr_complex* symbols, std::size_t blocks, packet_listener& output) = 0;
    /*! No block follows these: puts out the packets that they still hold. More may be pushed. */
    virtual void flush(packet_listener& output) = 0;
};

} // namespace gr::blindchan
