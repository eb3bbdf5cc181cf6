// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks between bits, data symbols and samples. Each works on whole blocks of the format,
// counted from the stream's start or from a "blindchan_sync" tag, and fills a last partial one
// with zeros. Tags follow their item.
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include <gnuradio/block.h>

namespace gr::blindchan {

/*!
 * \brief Maps bits to data symbols: PAM at the format's real positions, its constellation
 * elsewhere.
 *
 * Input: bits, one in the lowest bit of each byte, bits_per_block for each block.
 * Output: data_len symbols for each block.
 */
class BLINDCHAN_API real_symbol_inserter : virtual public gr::block {
public:
    using sptr = std::shared_ptr<real_symbol_inserter>;
    static sptr make(const block_format& format);
};

/*!
 * \brief Scales the symbols of each block by the format's precoder.
 *
 * Input and output: data symbols.
 */
class BLINDCHAN_API periodic_precoder : virtual public gr::block {
public:
    using sptr = std::shared_ptr<periodic_precoder>;
    static sptr make(const block_format& format);
};

/*!
 * \brief Makes blocks of samples: carriers, pilots, inverse DFT and guard. It does not precode.
 *
 * Input: data_len symbols for each block. Output: total_len samples for each block.
 * A tag on a block's first symbol, and any tag on OFDM, goes to the block's first sample.
 * "tx_eob" goes to its last.
 */
class BLINDCHAN_API framer : virtual public gr::block {
public:
    using sptr = std::shared_ptr<framer>;
    static sptr make(const block_format& format);
};

/*!
 * \brief Decides data symbols and gives their bits: the inverse of real_symbol_inserter.
 *
 * Input: data symbols, with or without "blindchan_noise" tags. Output: bits, one in each byte.
 */
class BLINDCHAN_API symbol_demapper : virtual public gr::block {
public:
    using sptr = std::shared_ptr<symbol_demapper>;
    /*! \param mmse whether the symbols come from an MMSE equalizer, which shrinks them */
    static sptr make(const block_format& format, bool mmse = true);
};

/*!
 * \brief Gives each bit's log-likelihood ratio, weighted by its carrier's SNR.
 *
 * Input: data symbols with "blindchan_noise" tags; before the first, the variance is taken as one.
 * Output: scale log(P(1) / P(0)). Positive means 1, as in gr-fec.
 */
class BLINDCHAN_API soft_demapper : virtual public gr::block {
public:
    using sptr = std::shared_ptr<soft_demapper>;
    /*! \param mmse whether the symbols come from an MMSE equalizer, which shrinks them */
    static sptr make(const block_format& format, bool mmse = true, float scale = 1);
};

} // namespace gr::blindchan
