// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/packets/coded_reader.h"
#include "kernels/receiver/sample_receiver.h"

namespace gr::blindchan {

/*!
 * Decodes a sample_receiver's coded stream, and feeds what it learns back: decoded symbols, the
 * integer CFO, and whether there is a lock. The receiver's listener calls these functions.
 */
class feedback_decoder : private channel_refitter {
public:
    /*!
     * \param shrunk whether the receiver's symbols are those of an MMSE equalizer
     * \throws std::invalid_argument with the cause and the remedy
     */
    feedback_decoder(const block_format& format,
                     const std::string& rate,
                     bool shrunk,
                     sample_receiver& receiver,
                     packet_listener& output);

    void on_burst_start();
    void on_noise(const std::vector<float>& variances);
    void on_symbols(const gr_complex* symbols, std::size_t blocks);
    void on_equalized();
    /*! Also before a rest. */
    void on_burst_end();

private:
    std::optional<soft_symbols> equalize_again(const decoded_symbols& known,
                                               block_span wanted) override;
    bool learn(const decoded_symbols& known) override;
    void vouch() override;
    void doubt() override { d_receiver.doubt(); }
    void keep_timing() override;
    bool can_afford_refits() override;
    bool is_unlocked() const override { return !d_receiver.is_tracking(); }
    std::vector<int> likely_shifts() const override;

    known_symbols in_output(const decoded_symbols& known) const;
    void try_another_cfo();

    sample_receiver& d_receiver;
    packet_listener& d_output;
    coded_reader d_reader;
    bool d_shrunk;
    std::uint64_t d_first_block = 0; // of the burst, or after a rest, in the receiver's output
    std::uint64_t d_next_block = 0;
    bool d_fits_code = false;     // in this burst
    std::size_t d_tried_cfos = 0; // since a packet passed
    double d_allowance;           // blocks that may still be refitted
    double d_allowed_until = 0;   // the input sample up to which that has accrued
    bool d_is_saving = false;
};

} // namespace gr::blindchan
