// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include <gnuradio/block.h>

namespace gr::blindchan {

/*!
 * \brief Bytes to data symbols, in scrambled packets; end markers follow the stream's end.
 *
 * Input: bytes. Output: whole blocks of data symbols.
 * A tag goes to the first symbol of the block in which its byte begins.
 */
class BLINDCHAN_API packet_encoder : virtual public gr::block {
public:
    using sptr = std::shared_ptr<packet_encoder>;
    /*!
     * \param lead_in blocks of filler before the first packet
     * \param code the convolutional code's rate, "1/2", "2/3" or "3/4"; empty for none
     */
    static sptr make(const block_format& format,
                     int payload_len = 96,
                     int lead_in = 0,
                     const std::string& code = "");
};

/*!
 * \brief packet_encoder, periodic_precoder, framer, pulse shaping and a limiter in one block.
 *
 * Input: bytes. Output: samples with a magnitude of at most one.
 * A tag goes to the first sample of the block in which its byte begins, before the pulse's delay.
 */
class BLINDCHAN_API link_modulator : virtual public gr::block {
public:
    using sptr = std::shared_ptr<link_modulator>;
    /*!
     * \param pulse the interpolating filter, gain included
     * \param silence zeros after the last block, for a radio that sends only full buffers
     */
    static sptr make(const block_format& format,
                     const std::vector<float>& pulse,
                     int samples_per_symbol = 1,
                     int payload_len = 96,
                     int lead_in = 0,
                     int silence = 0,
                     const std::string& code = "");
    /*! Samples that the limiter has changed. */
    virtual std::uint64_t clipped() const = 0;
};

/*!
 * \brief Data symbols to checked bytes, under any turn. Lost bytes are left out.
 *
 * Input: whole blocks of data symbols, with or without "blindchan_noise" and "blindchan_sync" tags.
 * Output: bytes. The tag "blindchan_offset" (uint64) gives a byte's offset in its transfer, on the
 * first byte and on each that does not follow the one before. Other tags end here.
 *
 * The message port "status" gives status() at each change of state, after each 400 blocks and at
 * the end. It includes the last dictionary that came to the message port "upstream".
 */
class BLINDCHAN_API packet_decoder : virtual public gr::block {
public:
    using sptr = std::shared_ptr<packet_decoder>;
    /*!
     * \param mmse whether the symbols come from an MMSE equalizer, which shrinks them
     * \param once whether to ignore all that follows the first transfer
     * \param sample_rate in Hz; above 0, it gives upstream's "frequency_offset" in Hz as well
     * \param code as packet_encoder's. Behind a link_demodulator that has the code too, it takes
     *        the packets of that block's "blindchan_packet" tags and decodes nothing itself
     */
    static sptr make(const block_format& format,
                     bool mmse = true,
                     bool once = false,
                     double sample_rate = 0,
                     const std::string& code = "");
    /*!
     * A dictionary: receiving, failure (why no packet arrives, or ""), packets, bytes,
     * lost_packets, lost_bytes, losses, total_bytes, transfers and ignored_packets.
     */
    virtual pmt::pmt_t status() const = 0;
};

} // namespace gr::blindchan
