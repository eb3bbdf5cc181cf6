// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/link_status.h>

#include "kernels/receiver/known_symbols.h"
#include "kernels/receiver/subcarrier_shift.h"
#include "kernels/receiver/throttle.h"

#include <deque>

namespace gr::blindchan {

/*!
 * A radio's samples to data symbols: the synchronizer, and the equalizer with its estimator. Every
 * block of a burst comes out, locked or not; as zeros, if the throttle refuses the burst. Nothing
 * depends on how the input is cut.
 */
class sample_receiver : private synchronizer::listener {
public:
    static constexpr std::size_t all_blocks = 1 << 30;

    class listener : public equalizer::listener {
    public:
        /*! The blocks that follow have no relation to those before. */
        virtual void on_burst_start(const sync_status& /*timing*/) {}
        /*! So many blocks enter the equalizer, from timing().position() and number blocks(). */
        virtual void on_aligned(std::size_t /*blocks*/) {}
        /*! The equalizer has taken them, and has put out what it can. */
        virtual void on_equalized() {}
        /*! Comes after the burst's last symbols. equalize_again() still works. */
        virtual void on_burst_end(const burst_status& /*burst*/) {}
        /*! True keeps those aligned blocks from the equalizer, unless they go to equalize(). */
        virtual bool withholds(const antenna_samples& /*streams*/, std::size_t /*blocks*/)
        {
            return false;
        }
        /*! No more blocks of this burst will be aligned. The last chance to call equalize(). */
        virtual void on_timing_lost() {}
        /*! Comes at fixed places in the input, some thousand samples apart. */
        virtual void on_checkpoint() {}
        /*! True if it asks may_decode(). Then a lock is no success, and only its word is. */
        virtual bool is_decoder() const { return false; }
        /*! may_decode() will be false for a while, so what is held has no sequel. */
        virtual void on_rest() {}
    };

    /*! The listener must outlive it. \throws std::invalid_argument with the cause and the remedy */
    sample_receiver(const block_format& format,
                    const estimator::sptr& method,
                    const synchronizer::settings& timing,
                    const equalizer_settings& equalizing,
                    listener& output);

    ~sample_receiver() override;

    void push(const antenna_samples& samples, std::size_t count);
    /*! Gives the equalizer blocks that the listener withheld. */
    void equalize(const antenna_samples& streams, std::size_t blocks);
    /*! Samples were lost: puts out what is held, and searches anew. */
    void restart();
    /*! The stream has ended: puts out what is held. */
    void finish();

    // A decoder's feedback. Call these between push() calls, or from on_equalized(). Blocks are
    // counted in the output, over all bursts.

    /*! Keeps so many of a burst's newest blocks, for learn() and equalize_again(). */
    void remember(std::size_t blocks = all_blocks);
    /*! Earlier blocks need no longer be kept. */
    void forget_before(std::uint64_t block);
    /*! Packets pass their check, so this is a lock at any MER. Call it again as more pass. */
    void vouch();
    /*! They have stopped passing, so the constellation alone judges the lock again. */
    void doubt();
    /*! The blocks so far count as data, where a timing without any would be given up. */
    void keep_timing();
    /*! For on_symbols(): whether these blocks are worth decoding, after so many that were not. */
    bool may_decode(std::size_t blocks);
    /*! Whether it has lately refused to try a burst or to decode. */
    bool is_throttled() const { return d_throttle.is_active(blocks_passed()); }
    /*! For on_burst_end(). */
    bool is_burst_skipped() const { return d_effort == effort::skipping_burst; }
    /*! Decoding has given something. vouch() says so too. */
    void note_success();
    /*! As vouch(), and the track starts anew from these symbols. False if it cannot. */
    bool learn(const known_symbols& known);
    /*! Remembered blocks as the channel of these symbols equalizes them. It changes nothing. */
    std::optional<equalized_blocks>
    equalize_again(const known_symbols& known, std::uint64_t first, std::size_t count);
    /*! The shifts that learn() has corrected in this burst, in all. */
    int corrected_subcarriers() const { return d_shift ? d_shift->subcarriers() : 0; }
    /*! As the synchronizer's. The burst ends, and another begins. */
    bool try_next_frequency() { return d_synchronizer.try_next_frequency(); }

    const block_format& format() const;
    /*! Whether blocks pass straight through the equalizer, with a lock. */
    bool is_tracking() const;
    /*! Whether status() has the stage "locked", for far less work. */
    bool is_locked() const;
    link_status status() const;
    std::optional<channel_estimate> channel() const;
    /*! The latest, with the one in progress. */
    std::vector<burst_status> bursts() const;
    /*! The first stream's samples of the latest blocks. */
    std::vector<gr_complex> recent_blocks() const;
    const synchronizer& timing() const { return d_synchronizer; }
    /*! How many the equalizer has been given. */
    std::uint64_t blocks() const { return d_blocks; }
    /*! How many went in. */
    std::uint64_t samples() const { return d_samples; }

private:
    void keep_recent(const gr_complex* samples, std::size_t blocks);
    void on_lock(const sync_status& timing) override;
    void on_blocks(const antenna_samples& aligned, std::size_t blocks) override;
    void on_loss() override;

    void checkpoint();
    bool begin_try(std::size_t burst_blocks);
    void skip_if_throttled();
    double blocks_passed() const;
    sync_status timing_status() const;

    burst_status current_burst() const;

    listener& d_output;
    synchronizer d_synchronizer;
    std::unique_ptr<block_receiver> d_equalizer;
    std::optional<subcarrier_shift> d_shift;
    antenna_samples d_antennas;
    std::vector<gr_complex> d_recent;           // a ring, in which block n is at n modulo its size
    std::optional<std::int64_t> d_first_sample; // of the burst in progress
    std::deque<burst_status> d_bursts;

    std::uint64_t d_samples = 0;
    std::uint64_t d_blocks = 0;
    std::uint64_t d_promising_until = 0; // a block
    int d_fruitless_timings = 0;
    bool d_ended_in_lock = false;

    throttle d_throttle;
    enum class effort { resting, trying, skipping_burst } d_effort = effort::resting;
    std::size_t d_tried_blocks = 0; // since the try began, or last gave something
    std::string d_last_failure;     // of a burst that was tried
};

} // namespace gr::blindchan
