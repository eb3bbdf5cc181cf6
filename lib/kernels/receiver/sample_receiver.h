// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/link_status.h>

#include <deque>

namespace gr::blindchan {

/*!
 * A radio's samples to data symbols: the synchronizer, and the equalizer with its estimator. Every
 * block of a burst comes out, locked or not. Nothing depends on how the input is cut.
 */
class sample_receiver : private synchronizer::listener, private equalizer::listener {
public:
    class listener : public equalizer::listener {
    public:
        /*! The blocks that follow have no relation to those before. */
        virtual void on_burst_start(const sync_status& /*timing*/) {}
        /*! So many blocks enter the equalizer, from timing().position() and number blocks(). */
        virtual void on_aligned(std::size_t /*blocks*/) {}
        /*! Comes after the burst's last symbols. */
        virtual void on_burst_end(const burst_status& /*burst*/) {}
        /*! Comes at fixed places in the input, some thousand samples apart. */
        virtual void on_checkpoint() {}
    };

    /*! The listener must outlive it. \throws std::invalid_argument with the cause and the remedy */
    sample_receiver(const block_format& format,
                    const estimator::sptr& method,
                    const synchronizer::settings& timing,
                    const equalizer_settings& equalizing,
                    listener& output);

    void push(const antenna_samples& samples, std::size_t count);
    /*! Samples were lost: puts out what is held, and searches anew. */
    void restart();
    /*! The stream has ended: puts out what is held. */
    void finish();

    link_status status() const;
    std::optional<channel_estimate> channel() const { return d_equalizer.channel(); }
    /*! The latest, with the one in progress. */
    std::vector<burst_status> bursts() const;
    /*! The first stream's samples of the latest blocks. */
    const std::vector<gr_complex>& recent_blocks() const { return d_recent; }
    const synchronizer& timing() const { return d_synchronizer; }
    /*! How many the synchronizer has put out. */
    std::uint64_t blocks() const { return d_blocks; }
    /*! How many went in. */
    std::uint64_t samples() const { return d_samples; }

private:
    void on_lock(const sync_status& timing) override;
    void on_blocks(const antenna_samples& streams, std::size_t blocks) override;
    void on_loss() override;
    void on_symbols(const antenna_samples& streams, std::size_t blocks) override;
    void on_noise(const std::vector<float>& variances) override;
    void on_data(bool is_data, const std::string& constellation) override;

    void checkpoint();
    void note_decisions();
    burst_status current_burst() const;

    listener& d_output;
    synchronizer d_synchronizer;
    equalizer d_equalizer;
    antenna_samples d_antennas;
    std::vector<gr_complex> d_recent;
    std::optional<burst_status> d_burst;
    std::deque<burst_status> d_bursts;
    bool d_is_data = false;

    std::uint64_t d_samples = 0;
    std::uint64_t d_blocks = 0;
    std::uint64_t d_locked_blocks = 0;
    std::uint64_t d_fruitful_at = 0;
    std::uint64_t d_patience;
    bool d_was_decoding = false;
    bool d_ended_in_lock = false;
};

} // namespace gr::blindchan
