// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/mimo_acquisition.h"
#include "kernels/receiver/decoded_blocks.h"
#include "kernels/receiver/known_symbols.h"
#include "kernels/receiver/own_estimator.h"
#include "kernels/receiver/state_machine.h"
#include "kernels/receiver/symbol_output.h"

namespace gr::blindchan {

/*!
 * Whole blocks to data symbols, under the state machine: which blocks pass straight through, which
 * are held, and what frees them. Every receive chain has one. `equalizer` documents the functions
 * that they share.
 */
class block_receiver {
public:
    using listener = equalizer::listener;

    block_receiver(const block_format& format,
                   int rx,
                   const equalizer_settings& settings,
                   estimator::sptr method);
    block_receiver(const block_receiver&) = delete;
    block_receiver& operator=(const block_receiver&) = delete;

    /*! push() does this itself, if it has not been done since finish(). */
    void begin_burst();
    void push(const antenna_samples& samples, std::size_t blocks, listener& output);
    void apply(const channel_estimate& estimate, listener& output);
    void finish(listener& output);
    void set_zero_forcing(bool zero_forcing);
    /*! Until finish(), nothing counts as a lock, for this "cause; remedy". Empty lifts that. */
    void refuse(std::string failure) { d_refusal = std::move(failure); }

    /*! All of this burst's blocks, if they still wait for its first acquisition; else none. */
    std::size_t untried_blocks() const;
    /*! Puts those out as zeros, for this "cause; remedy". */
    void skip(std::string failure, listener& output);

    /*! A decoder's feedback: see sample_receiver. */
    void remember(std::size_t blocks) { d_remembered = blocks; }
    void forget_before(std::uint64_t block);
    void vouch(listener& output);
    void doubt();
    bool learn(const known_symbols& known, listener& output);
    std::optional<equalized_blocks>
    equalize_again(const known_symbols& known, std::uint64_t first, std::size_t count);

    receiver_state state() const { return d_state; }
    /*! Blocks that came in since the last one that was data, or since the burst began. */
    std::uint64_t blocks_since_data() const { return d_progress.blocks - d_output.data_end(); }
    /*! How many are held for each acquisition. */
    std::size_t window() const
    {
        return std::min(d_most_held, d_estimator ? d_estimator->window() : d_most_held);
    }
    bool is_locked() const;
    equalizer_status status() const;
    /*! Of the blocks since the last finish(), or of those before it until more come. */
    burst_status burst() const;
    std::optional<channel_estimate> channel() const;
    const block_format& format() const { return d_format; }
    const equalizer_settings& settings() const { return d_settings; }
    int rx() const { return d_rx; }

private:
    /*! What each burst begins anew. */
    struct progress {
        std::uint64_t blocks = 0; //!< that came in
        std::uint64_t released = 0;
        std::uint64_t until_check = 0;
        std::uint64_t check_interval = 0;
        int failures = 0; //!< acquisitions in a row
        int skipped = 0;  //!< windows since the last of those
        float tried_level = 0;
        float failed_error = 0;
        std::uint64_t reacquisitions = 0;
        std::string origin;
        std::vector<int> doubtful_subcarriers; //!< at any time
    };

    void fire(receiver_event event) { d_state = next_state(d_state, event); }

    void take(const antenna_samples& samples, std::size_t block, listener& output);
    bool pass(const antenna_samples& samples, std::size_t block, listener& output);
    void emit(block_fit fit, const antenna_samples& samples, std::size_t block, listener& output);
    void pass_and_hold(const antenna_samples& samples, std::size_t block, listener& output);
    void hold(const antenna_samples& samples, std::size_t block, listener& output);
    void take_held_again(listener& output);
    void coast(listener& output);
    void stop_coasting();

    bool is_throttled() const;
    bool skips_window();
    void resolve_alone(bool frees_all, listener& output);
    void
    resolve(const channel_estimate* estimate, bool may_acquire, bool frees_all, listener& output);
    void adopt(const acquisition& found,
               const std::optional<track>& before,
               const decoded_blocks& old,
               bool frees_all,
               listener& output);
    bool continue_phase(decoded_blocks& decoded,
                        const acquisition& found,
                        const std::optional<track>& before,
                        const decoded_blocks& old);
    void note(const acquisition& found);
    void release(const decoded_blocks& decoded, std::size_t end, listener& output);
    void release_by_track(listener& output);
    std::optional<acquisition> acquire_known(const known_symbols& known,
                                             const antenna_samples& samples,
                                             std::uint64_t origin) const;

    block_format d_format;
    int d_rx;
    equalizer_settings d_settings;
    bool d_follows; // the channel, so that a lock needs no more estimates
    std::size_t d_most_held;
    std::optional<own_estimator> d_estimator;
    std::optional<mimo_acquisition> d_mimo;

    receiver_state d_state = receiver_state::searching;
    progress d_progress;
    tracker d_tracker;
    held_blocks d_held; // in causal mode, blocks that have come out already
    std::optional<std::pair<track, decoded_blocks>> d_coast; // from where, and with what result
    symbol_output d_output;
    std::string d_failure;
    std::string d_refusal;
    std::vector<int> d_doubtful_subcarriers;
    std::uint64_t d_reacquisitions = 0;
    std::optional<track> d_last_track; // of an earlier burst, a locked one if there was any
    double d_last_snr_db = 0;

    std::size_t d_remembered = 0;
    held_blocks d_history; // the newest blocks that came in
    std::uint64_t d_taken = 0;
    complex_vector d_derotated; // [rx, sample] of a block
};

} // namespace gr::blindchan
