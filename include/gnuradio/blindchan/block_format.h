// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/alphabet.h>

#include <memory>

namespace gr::blindchan {

enum class guard_type { cp, zp };
enum class carrier_type { sc, ofdm };

/*!
 * The waveform, as transmitter, estimator and equalizer share it. Immutable and cheap to copy.
 *
 * A block is a body of block_len samples and a guard: a cyclic prefix before it, or zeros after it.
 * A *slot* is a sample of the body (single carrier) or a bin of its unitary DFT (OFDM). A
 * *position* counts the block's data symbols: by time, or by ascending frequency.
 */
class BLINDCHAN_API block_format {
public:
    struct settings {
        int block_len = 64;
        int guard_len = 16;
        guard_type guard = guard_type::cp;
        carrier_type carrier = carrier_type::sc;
        alphabet constellation = alphabet::named("qpsk");
        std::vector<int> real_positions; //!< positions that hold PAM
        bool positive_real = false;      //!< PAM levels above zero only, which tell the sign
        double tau = 1.0;                //!< floor of Chen's precoder (3.19); 1 is none
        int precoder_peak = 0;
        std::vector<float> precoder; //!< own amplitudes in place of tau; scaled to unit power
        std::vector<int> occupied_carriers; //!< 0 is DC, negatives allowed; none means all
        std::vector<int> pilot_carriers;    //!< BPSK of unknown sign
        bool differential = false; //!< OFDM PSK whose data is each subcarrier's change of phase
        double phase_step = 0;     //!< degrees added to every subcarrier from block to block
        /*! Occupied carriers on which any block may hold a real pilot of unknown level and sign. */
        std::vector<int> scattered_pilots;
    };

    /*! \throws std::invalid_argument with the cause and the remedy */
    explicit block_format(settings chosen);

    /*! The settings with lists sorted and carriers numbered from -block_len / 2. */
    const settings& as_settings() const;

    int block_len() const { return as_settings().block_len; }
    int guard_len() const { return as_settings().guard_len; }
    /*! Samples per block, guard included. */
    int total_len() const { return block_len() + guard_len(); }
    /*! Where the body starts in a block. */
    int body_start() const { return is_cp() ? guard_len() : 0; }
    /*! Data symbols per block, real ones included. */
    int data_len() const { return static_cast<int>(data_slots().size()); }
    int bits_per_block() const;
    bool is_cp() const { return as_settings().guard == guard_type::cp; }
    bool is_ofdm() const { return as_settings().carrier == carrier_type::ofdm; }
    bool is_precoded() const;
    bool is_differential() const { return as_settings().differential; }
    /*!
     * In degrees. Block n of a differential format is a block of the plain format, pilots included,
     * times exp(j n phase_step): 0 is DPSK, and 45 with QPSK is the pi/4-DQPSK of DAB.
     */
    double phase_step() const { return as_settings().phase_step; }
    /*!
     * The r in cell[n] = cell[n - 1] * symbol[n] * r, with the symbol on the constellation. It is
     * the phase step less the angle of the constellation's first point from the real axis on, which
     * is 45 degrees for "qpsk". So in DAB it is 1, and the symbol is the whole change of phase.
     */
    gr_complex differential_rotation() const;

    const alphabet& constellation() const { return as_settings().constellation; }
    /*! What the real positions hold: PAM with as many levels as one axis of the constellation. */
    const alphabet& real_alphabet() const;
    const std::vector<int>& real_positions() const { return as_settings().real_positions; }
    /*! The amplitude of each slot: all ones without a precoder. */
    const std::vector<float>& precoder() const;

    /*! The slot of each position. */
    const std::vector<int>& data_slots() const;
    const std::vector<int>& pilot_slots() const;
    /*! The data slots that may hold a scattered pilot, in ascending frequency. */
    const std::vector<int>& scattered_pilot_slots() const;
    /*! DFT bins that carry power, in ascending frequency: all of them on single carrier. */
    const std::vector<int>& active_bins() const;
    /*! What a slot holds before precoding, or null for an empty carrier. */
    const alphabet* slot_alphabet(int slot) const;
    /*! The number of turns that map every slot's alphabet on itself: what stays unknown blindly. */
    int symmetry() const;

    /*! A bin's carrier number, from -block_len / 2. */
    int carrier_of(int bin) const { return 2 * bin < block_len() ? bin : bin - block_len(); }
    std::string describe() const;

private:
    struct layout;
    std::shared_ptr<const layout> d_layout;
};

} // namespace gr::blindchan
