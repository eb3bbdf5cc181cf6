// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/messages/burst_codec.h"
#include "kernels/transmit/output_stage.h"

#include <gnuradio/blindchan/block_modulator.h>

namespace gr::blindchan::messages {

/*! Each message to the samples of one burst. */
class burst_writer {
public:
    /*!
     * \param code one of message_codes
     * \param min_blocks one of shortest_bursts, or none for what the constellation needs
     * \throws std::invalid_argument with the cause and the remedy
     */
    burst_writer(const block_format& format,
                 output_stage stage,
                 const std::string& code,
                 std::optional<int> min_blocks);

    /*! Whole blocks, with the pulse's tail in the last. The message has 1 to 4095 bytes. */
    std::vector<gr_complex> write(byte_vector message);

    std::size_t block_samples() const;
    std::uint64_t clipped() const { return d_stage.clipped(); }

private:
    burst_codec d_codec;
    block_modulator d_modulator;
    output_stage d_stage;
    burst_header d_header;
};

} // namespace gr::blindchan::messages
