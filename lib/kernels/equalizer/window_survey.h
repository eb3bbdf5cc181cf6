// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/block_spectra.h"
#include "kernels/core/held_blocks.h"
#include "kernels/equalizer/channel_fit.h"
#include "kernels/equalizer/combiner.h"

namespace gr::blindchan {

// What a window's blocks and subcarriers hold, apart from uniform data.

/*! At least this share of a signal's blocks is data. A short Wi-Fi n frame has 8 in 17. */
constexpr float least_data_share = 0.4F;

/*! In so few blocks of QAM, decisions can hold a wrong channel in place. */
inline bool is_loose_fit(const block_format& format, float blocks)
{
    constexpr float few_blocks = 12;
    return blocks < few_blocks && !format.constellation().is_psk();
}

/*! Leaves out blocks of an odd level: headers, half-empty blocks and silence fit no channel. */
std::vector<std::size_t>
regular_blocks(const block_format& format, const antenna_samples& samples, block_range blocks);

/*! Which blocks are data, by their decision errors. An error is infinite where they cannot be. */
std::vector<bool> data_blocks_of(const std::vector<float>& errors, float blind_error);

/*! The data slots that are far weaker than their neighbours, as no echo makes them. */
std::vector<int> silent_slots(const block_format& format, const block_spectra& spectra);

/*! The few data slots that hold real symbols throughout: pilots that the format does not name. */
std::vector<int> real_slots(const block_format& format, const block_spectra& spectra);

/*! Whether the power dips between blocks that should have a prefix, or not between padded ones. */
bool has_other_guard(const block_format& format,
                     const antenna_samples& samples,
                     const std::vector<std::size_t>& blocks);

/*!
 * Under zero padding, how much fuller the quietest guard's length of samples is than a channel with
 * this delay profile and noise leaves it, against the signal's power.
 */
float unexplained_spill(const block_format& format,
                        const antenna_samples& samples,
                        const std::vector<std::size_t>& blocks,
                        const std::vector<float>& profile,
                        float noise);

/*! Whether blocks advance by half a symmetry in phase, while their prefixes show no such CFO. */
bool has_phase_step(const block_format& format,
                    const antenna_samples& samples,
                    block_range blocks,
                    double radians_per_block);

/*! The share of a channel's power that lies outside its strongest half of a guard. */
float stray_share(const block_format& format, const channel_state& channel);

/*!
 * For each of bins_across_band(), whether it lies in a stretch that decides no better than chance.
 * In a few blocks of QAM some gain fits any subcarrier so well, and the taps drift off through it.
 */
std::vector<bool>
adrift_subcarriers(const block_format& format, const bin_sums& sums, const channel_state& channel);

/*!
 * Whether the gains of neighbouring data blocks jump at random by symmetries of the constellation
 * that the format lacks. Each block then picks the rotation that makes a complex symbol look real.
 */
bool has_random_rotations(const block_format& format,
                          const complex_vector& gains,
                          const std::vector<bool>& is_data);

/*! The Doppler, in radians per block, that two halves of a window show beyond their noise. */
float doppler_between(const block_format& format,
                      const channel_state& channel,
                      const bin_sums& early,
                      const bin_sums& late);

/*! The format, with these data slots free to hold a pilot or nothing. */
block_format with_pilots_on(const block_format& format, const std::vector<int>& slots);

} // namespace gr::blindchan
