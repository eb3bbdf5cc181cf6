// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/receiver/sample_receiver.h"

#include <algorithm>
#include <utility>

namespace gr::blindchan {
namespace {

// A timing that gives no decisions in three windows is sought anew, each time after twice as many
// blocks.
constexpr std::uint64_t first_patience = 768;
constexpr std::uint64_t most_patience = 1 << 16;
// That is checked at fixed places in the input, so that the scheduler's cuts do not show.
constexpr std::uint64_t checkpoint_samples = 8192;
// Decisions that stop for longer than the equalizer verifies may mean a retune.
constexpr std::uint64_t retune_blocks = 64;
// Far below the noise of any radio, at any scale.
constexpr double silent_db = -200;
constexpr std::size_t kept_bursts = 10000;
constexpr std::size_t recent_samples = 10000;

} // namespace

sample_receiver::sample_receiver(const block_format& format,
                                 const estimator::sptr& method,
                                 const synchronizer::settings& timing,
                                 const equalizer_settings& equalizing,
                                 sample_receiver::listener& output)
    : d_output(output),
      d_synchronizer(format, timing),
      d_equalizer(format, d_synchronizer.streams(), equalizing, method),
      d_patience(first_patience)
{
}

void sample_receiver::push(const antenna_samples& samples, std::size_t count)
{
    d_ended_in_lock = false;
    d_antennas = samples;
    while (count > 0) {
        const std::size_t piece =
            std::min<std::size_t>(count, checkpoint_samples - d_samples % checkpoint_samples);
        d_synchronizer.push(d_antennas, piece, *this);
        for (const gr_complex*& row : d_antennas)
            row += piece;
        count -= piece;
        d_samples += piece;
        if (d_samples % checkpoint_samples == 0)
            checkpoint();
    }
}

void sample_receiver::checkpoint()
{
    if (d_burst && d_blocks > d_fruitful_at + d_patience) {
        d_patience = std::min(2 * d_patience, most_patience);
        restart();
    }
    d_output.on_checkpoint();
}

void sample_receiver::restart()
{
    d_synchronizer.restart(*this);
}

void sample_receiver::finish()
{
    const sync_status before = d_synchronizer.status();
    d_synchronizer.finish(*this);
    d_ended_in_lock = before.locked || d_synchronizer.status().locks > before.locks;
}

link_status sample_receiver::status() const
{
    link_status now{"locked", "", d_synchronizer.status(), d_equalizer.status()};
    if (!now.sync.locked && !d_ended_in_lock) {
        now.stage = now.sync.level_db < silent_db ? "signal" : "timing";
        now.failure = now.sync.failure;
    } else if (!now.symbols.locked) {
        now.stage = "channel";
        now.failure = now.symbols.failure;
    }
    return now;
}

burst_status sample_receiver::current_burst() const
{
    burst_status burst = d_burst.value_or(burst_status{});
    const sync_status timing = d_synchronizer.status();
    const equalizer_status symbols = d_equalizer.status();
    burst.frequency_offset = timing.frequency_offset;
    burst.clock_offset = timing.clock_offset;
    burst.data_blocks = symbols.locked_blocks - burst.data_blocks;
    burst.locked = 2 * burst.data_blocks > burst.blocks;
    burst.failure = burst.locked ? "" : symbols.failure;
    burst.constellation = d_equalizer.format().constellation().name();
    burst.start = symbols.start;
    burst.snr_db = symbols.snr_db;
    burst.mer_db = symbols.mer_db;
    return burst;
}

std::vector<burst_status> sample_receiver::bursts() const
{
    std::vector<burst_status> all(d_bursts.begin(), d_bursts.end());
    if (d_burst)
        all.push_back(current_burst());
    return all;
}

void sample_receiver::on_lock(const sync_status& timing)
{
    d_fruitful_at = d_blocks;
    d_was_decoding = false;
    d_burst.emplace();
    d_burst->first_sample = timing.first_sample;
    d_burst->first_block = d_blocks;
    d_burst->data_blocks = d_locked_blocks;
    d_output.on_burst_start(timing);
}

void sample_receiver::on_blocks(const antenna_samples& streams, std::size_t blocks)
{
    d_output.on_aligned(blocks);
    const std::size_t length = d_equalizer.format().total_len();
    const std::size_t kept = std::max<std::size_t>(8, recent_samples / length) * length;
    if (d_recent.size() >= 8 * kept)
        d_recent.erase(d_recent.begin(), d_recent.end() - static_cast<std::ptrdiff_t>(kept));
    d_recent.insert(d_recent.end(), streams[0], streams[0] + blocks * length);

    d_blocks += blocks;
    d_equalizer.push(streams, blocks, *this);
    note_decisions();
    if (d_was_decoding && d_blocks > d_fruitful_at + retune_blocks) {
        d_was_decoding = false;
        d_synchronizer.doubt_frequency();
    }
}

void sample_receiver::on_loss()
{
    d_equalizer.finish(*this);
    note_decisions();
    if (d_bursts.size() == kept_bursts)
        d_bursts.pop_front();
    d_bursts.push_back(current_burst());
    d_burst.reset();
    d_output.on_burst_end(d_bursts.back());
}

void sample_receiver::note_decisions()
{
    const std::uint64_t locked_blocks = d_equalizer.status().locked_blocks;
    if (std::exchange(d_locked_blocks, locked_blocks) == locked_blocks)
        return;
    d_fruitful_at = d_blocks;
    d_patience = first_patience;
    d_was_decoding = true;
}

void sample_receiver::on_symbols(const antenna_samples& streams, std::size_t blocks)
{
    if (d_burst)
        d_burst->blocks += blocks;
    d_output.on_symbols(streams, blocks);
}

void sample_receiver::on_noise(const std::vector<float>& variances)
{
    d_output.on_noise(variances);
}

void sample_receiver::on_data(bool is_data, const std::string& constellation)
{
    d_output.on_data(is_data, constellation);
}

} // namespace gr::blindchan
