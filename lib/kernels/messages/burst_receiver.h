// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/messages/message_reader.h"
#include "kernels/messages/quick_reader.h"
#include "kernels/receiver/sample_receiver.h"

#include <functional>

namespace gr::blindchan::messages {

struct received_message {
    byte_vector bytes;
    std::uint8_t counter = 0;
    std::int64_t first_sample = 0;
    double frequency_offset = 0; //!< cycles per input sample
    double snr_db = 0;
    double mer_db = 0;
};

struct message_status {
    std::uint64_t locks = 0;
    std::uint64_t messages = 0;
    std::uint64_t quick_messages = 0; //!< those that needed no full acquisition
    std::uint64_t bytes = 0;
    std::uint64_t damaged = 0; //!< headers whose payload failed its check
    bool throttled = false;    //!< what keeps failing is seldom given to the equalizer
    std::string failure;       //!< why the latest lock gave no message, as "cause; remedy"
};

/*! A radio's samples to checked messages. The equalizer gets what the quick reader cannot read. */
class burst_receiver : private sample_receiver::listener, private message_reader::listener {
public:
    using handler = std::function<void(const received_message&)>;

    /*! \throws std::invalid_argument with the cause and the remedy */
    burst_receiver(const block_format& format,
                   const std::string& method,
                   const synchronizer::settings& timing,
                   handler output);

    void push(const antenna_samples& samples, std::size_t count)
    {
        d_receiver.push(samples, count);
    }
    /*! Samples were lost: puts out what is held, and searches anew. */
    void restart() { d_receiver.restart(); }
    /*! The stream has ended: puts out what is held. */
    void finish() { d_receiver.finish(); }

    message_status status() const;
    const synchronizer& timing() const { return d_receiver.timing(); }

private:
    void on_burst_start(const sync_status& timing) override;
    void on_aligned(std::size_t blocks) override;
    bool withholds(const antenna_samples& streams, std::size_t blocks) override;
    void on_equalized() override;
    void on_timing_lost() override;
    void on_noise(const std::vector<float>& variances) override;
    void on_symbols(const antenna_samples& streams, std::size_t blocks) override;
    void on_burst_end(const burst_status& burst) override;
    bool is_decoder() const override { return true; }
    void on_rest() override;
    void on_message(const found_message& found) override;
    void on_damaged() override;
    std::optional<equalized_blocks> equalize_again(const known_symbols& known,
                                                   std::size_t blocks) override;

    void pass_over(std::size_t blocks);
    void hand_over(const quick_reader& quick);
    void publish(const found_message& found, std::int64_t first_block, double snr_db);
    double sample_of(std::int64_t block) const;

    block_format d_format;
    int d_samples_per_symbol;
    handler d_output;
    sample_receiver d_receiver;
    message_reader d_reader;
    std::optional<quick_reader> d_quick_reader; // where it suits the format

    /*! A block of this lock, and the input sample at which it begins. */
    std::deque<std::pair<std::int64_t, double>> d_positions;
    std::int64_t d_lock_blocks = 0;
    std::optional<std::int64_t> d_handed_over; // the block of this lock that is d_reader's first
    std::uint64_t d_first_block = 0;           // the same, in the receiver's count
    std::size_t d_read_blocks = 0;             // that d_reader was given since then
    bool d_has_header = false;                 // in this lock
    message_status d_status;
};

} // namespace gr::blindchan::messages
