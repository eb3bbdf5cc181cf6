// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/synchronizer.h>

#include <gnuradio/block.h>

namespace gr::blindchan {

struct message_transmitter_settings {
    std::string code{}; //!< "1/2", "2/3" or "3/4"; empty for none
    /*! The interpolating filter, gain included. A single tap is a plain gain. */
    std::vector<float> pulse{0.25F};
    int samples_per_symbol = 1;
    bool idle_zeros = false; //!< send zeros while no message waits, for a radio that has no bursts
    int gap = 0;             //!< zeros at the end of each burst
    int queue_len = 4096;    //!< messages that may wait; more are dropped
    /*! The shortest burst: 15, 30, 60 or 120 blocks; none for what the constellation needs. */
    std::optional<int> min_blocks{};
};

/*!
 * \brief Each PDU to one burst of samples, with no preamble and no pilots.
 *
 * The message port "pdus" takes pairs of a dictionary and a u8vector of 1 to 4095 bytes. Anything
 * else is refused with a log line. A burst's first sample has the tags "tx_sob" and "packet_len",
 * and one for each entry of the dictionary, such as "tx_time". Its last has "tx_eob".
 */
class BLINDCHAN_API message_transmitter : virtual public gr::block {
public:
    using sptr = std::shared_ptr<message_transmitter>;

    /*! \throws std::invalid_argument with the cause and the remedy */
    static sptr make(const block_format& format, const message_transmitter_settings& settings = {});

    /*! A dictionary of counts: messages (sent), queued, refused, dropped and clipped (samples). */
    virtual pmt::pmt_t status() const = 0;
};

/*!
 * \brief message_transmitter's bursts to PDUs. Each burst is acquired on its own.
 *
 * Input: one port per antenna. The message port "pdus" gives each message that passes its check,
 * with first_sample, snr_db, mer_db, frequency_offset and counter in its dictionary. The header of
 * a burst names its code, so the receiver needs none.
 */
class BLINDCHAN_API message_receiver : virtual public gr::block {
public:
    using sptr = std::shared_ptr<message_receiver>;

    /*!
     * \param sample_rate in Hz; above 0, it adds frequency_offset_hz to each PDU
     * \throws std::invalid_argument with the cause and the remedy
     */
    static sptr make(const block_format& format,
                     const std::string& method = "auto",
                     const synchronizer::settings& settings = {},
                     double sample_rate = 0);

    /*!
     * A dictionary of counts: locks (of the synchronizer), messages, quick_messages (those that
     * needed no full acquisition), bytes, and damaged (a header came, but its message failed the
     * check). Also failure: why the latest lock gave no message, and throttled: whether what
     * keeps failing is seldom given a full acquisition.
     */
    virtual pmt::pmt_t status() const = 0;
};

} // namespace gr::blindchan
