// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/vector_math.h"

#include <deque>

namespace gr::blindchan {

/*! The decision error of values that lie anywhere between the points: that of no lock at all. */
float blind_error(const block_format& format);
/*!
 * Decisions count as locked below this share of it: from 6 dB with QPSK, 13 dB with 16QAM. The next
 * larger QAM, without any noise, leaves 0.75.
 */
constexpr float lock_share = 0.64F;
/*! Above this share of it, a single block is of no use. */
constexpr float misfit_share = 0.9F;

/*! The mean squared decision error along each point's radius, and across it. */
struct error_shape {
    float radial = 0;
    float tangential = 0;
};

/*! All that tells a lock from a chance fit. */
struct lock_evidence {
    float error = INFINITY; //!< the mean squared distance of symbols from their decisions
    error_shape shape{};
    bool fills_constellation = true;
    float margin = 1; //!< a factor on the most error that a lock may have
    bool fits_data_slots = true;
    bool fits_pilots = true;
    bool fits_guard = true;
    float long_echo = 0; //!< the share of the power that no channel within the guard explains
    float crosstalk = 0; //!< the share that subcarriers take from their neighbours
    float spill = 0;     //!< the level in the padding that the channel does not explain
};

enum class lock_verdict {
    locked,
    too_few_symbols, //!< the fit has as many unknowns as there are symbols
    too_noisy,
    between_points, //!< the errors are small, but not those that noise makes
    part_of_constellation,
    misfit_slots, //!< some subcarriers, or places in the block, fit far worse than the rest
    no_pilots,
    other_guard,
    long_echo,
    crosstalk,
    spill,
};

lock_verdict judge(const block_format& format, const lock_evidence& evidence);
/*! Why it is no lock, as "cause; remedy". Empty if it is one. */
std::string lock_failure(const block_format& format, const lock_evidence& evidence);
/*! Noise is round. Random phases or a denser PSK stretch the errors one way, and PAM the other. */
bool is_noise_like(const block_format& format, error_shape shape);
/*! Whether the power at these slots or bins is worth an eighth of them, or more. */
bool is_spread(const std::vector<int>& places, const std::vector<float>& powers);
/*! The margin for a fit that had this share of the symbols' freedom to explain noise with. */
float overfit_margin(float unknowns_per_symbol);

/*! Where the format is wrong about a few slots, they hardly raise a block's error. This sees them.
 */
class slot_errors {
public:
    explicit slot_errors(const block_format& format);
    /*! Both take [slot]. */
    void add(const complex_vector& values, const complex_vector& decisions);
    /*! Fills in whether the slots fit. `variances` are those that the noise should give. */
    void assess(const std::vector<float>& variances, lock_evidence& evidence) const;

private:
    bool keeps_to_one_ring(const std::vector<float>& variances) const;

    const block_format& d_format;
    std::vector<float> d_sums;
    std::vector<float> d_ring_sums; // of the squared distance of a decision's power from 1
    float d_blocks = 0;
};

/*!
 * A smaller constellation can fit inside the one that is expected, and in several ways. Whether
 * each subcarrier or each block then picks its own, decisions equal their neighbours too often. Or
 * an echo is left in on purpose: QPSK plus half of its own past is 16QAM, but not a white one. Four
 * taps make a nearly white one of BPSK, which is then not circular.
 */
class repeat_count {
public:
    explicit repeat_count(const block_format& format);
    /*! Takes [slot]. */
    void add(const complex_vector& decisions);
    /*! `sent` is the decisions' power in each bin. */
    bool is_plausible(const std::vector<float>& sent) const;

private:
    struct pairs {
        double equal = 0;
        double expected = 0;
    };

    const block_format& d_format;
    std::vector<int> d_slots;
    double d_chance = 0;               // that two decisions are equal
    std::deque<complex_vector> d_last; // [block][data symbol]
    float d_symbols = 0;
    pairs d_across_blocks;
    pairs d_within_blocks;
    complex_vector
        d_products; // [lag] of decisions with no conjugate, where they should be circular
    float d_power = 0;
};

} // namespace gr::blindchan
