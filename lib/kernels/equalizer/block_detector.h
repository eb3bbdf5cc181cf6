// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/channel_fit.h"
#include "kernels/equalizer/combiner.h"
#include "kernels/equalizer/lock_detector.h"
#include "kernels/equalizer/slicer.h"

namespace gr::blindchan {

/*!
 * Equalizes one transmitter's blocks one at a time, decides them, and sums what they show of the
 * channel. The reference for that is the known symbols where there are any, else soft decisions.
 */
class block_detector {
public:
    explicit block_detector(block_format format);

    void set_channel(const channel_state& channel, const channel_list& others = {});
    /*! Takes [rx, bin], and [data symbol] with zeros where unknown. Both must hold for the block.
     */
    void load(const gr_complex* spectrum, const gr_complex* known = nullptr);
    /*! Decides the block, taking the channel to be `gain` times the one that was set. */
    decision_sums decide(const gr_complex& gain);
    /*! Whether those decisions are a smaller constellation's, as a header's or a training block's.
     */
    bool uses_few_points(const decision_sums& sums) const;
    /*! One such case, which is cheap to rule out. */
    bool is_mostly_pilots() const;
    /*! Of those decisions. */
    error_shape shape() const;

    /*! Returns the spectrum of the block's reference symbols, and sums their doubts. */
    const complex_vector& expect(const gr_complex& gain, bin_sums& sums);
    /*! Adds them to the sums, with what arrived of them as [rx, bin]. */
    void observe(const gr_complex* spectrum, const gr_complex& gain, bin_sums& sums);
    /*! Both, for a transmitter that is alone. */
    void learn(const gr_complex& gain, bin_sums& sums)
    {
        expect(gain, sums);
        observe(d_spectrum, gain, sums);
    }
    /*! Ends the sums that were made with this channel. */
    void complete(bin_sums& sums) const;
    /*! [rx], what a response leaves unexplained of completed sums. */
    std::vector<float> noise_left(const bin_sums& sums, const complex_vector& response) const;

    /*! Moves an OFDM channel's noise colour by a share toward what completed sums show. */
    void learn_colour(channel_state& channel, const bin_sums& sums, float share) const;

    /*! [slot], before any gain. */
    const complex_vector& values() const { return d_values; }
    /*! [slot], as they were decided on. */
    const complex_vector& scaled_values() const { return d_scaled; }
    /*! The share of a block's error that a slot stands for. */
    float weight(int slot) const { return d_slicer.weight(slot); }
    const complex_vector& decisions() const { return d_decisions; }
    const combiner& weights() const { return d_combiner; }
    /*! The variance, on each axis, of a block's gain. Wrong decisions add half as much again. */
    float gain_noise(float error) const
    {
        return 0.75F * error / d_format.active_bins().size() + 1e-12F;
    }

private:
    bool is_on_one_ring() const;
    template <typename Action>
    void each_known(Action action) const;
    const complex_vector& reference() const { return d_takes_decisions ? d_decisions : d_means; }

    block_format d_format;
    combiner d_combiner;
    slicer d_slicer;
    dft d_dft;
    std::vector<float> d_proof;     // [slot] what its decisions are worth; 0 if it is empty
    std::vector<float> d_is_data;   // [slot] 1 or 0
    gr_complex d_decided_gain = 0;  // of d_decisions; 0 if they are another block's
    bool d_takes_decisions = false; // for the reference, in place of d_means
    const gr_complex* d_spectrum = nullptr;
    const gr_complex* d_known = nullptr;
    complex_vector d_values;
    complex_vector d_scaled;
    complex_vector d_decisions;
    complex_vector d_means;
    complex_vector d_doubts;
    mutable std::vector<float> d_residuals; // [bin]
};

} // namespace gr::blindchan
