// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include <cstdint>

namespace gr::blindchan {

class dft;

/*! Data symbols to samples, in two steps that work on whole blocks: precode(), then frame(). */
class BLINDCHAN_API block_modulator {
public:
    explicit block_modulator(const block_format& format);
    ~block_modulator();

    const block_format& format() const { return d_format; }

    /*! Scales each position by the precoder's amplitude. `precoded` may be `symbols`. */
    void precode(const gr_complex* symbols, std::size_t blocks, gr_complex* precoded) const;
    /*!
     * Writes total_len samples for each data_len symbols. Pilots get pseudo-random signs, and the
     * places of scattered pilots hold data. A differential format continues from the last block.
     */
    void frame(const gr_complex* symbols, std::size_t blocks, gr_complex* samples);

private:
    const gr_complex* encode_differentially(const gr_complex* symbols);
    void make_ofdm_body(const gr_complex* symbols, gr_complex* body);

    block_format d_format;
    std::unique_ptr<dft> d_dft;
    std::vector<gr_complex> d_bins;
    std::uint64_t d_pilots_sent = 0;
    std::vector<gr_complex> d_cells; //!< differential: the last block's, before its phase step
    double d_step_degrees = 0;       //!< the sum of all phase steps
};

} // namespace gr::blindchan
