// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/receiver/sample_receiver.h"

#include "kernels/receiver/block_receiver.h"

#include <algorithm>
#include <utility>

namespace gr::blindchan {
namespace {

// A timing that gives no data in three windows is sought anew, each time after twice as many.
constexpr std::uint64_t patience_windows = 3;
constexpr int most_doublings = 6;
// That is checked at fixed places in the input, so that the scheduler's cuts do not show.
constexpr std::uint64_t checkpoint_samples = 8192;
// Data that stop for this long may mean a retune.
constexpr std::uint64_t retune_blocks = 64;
// Far below the noise of any radio, at any scale.
constexpr double silent_db = -200;
constexpr std::size_t kept_bursts = 10000;
constexpr std::size_t recent_samples = 10000;

constexpr const char* nothing_decodes =
    "nothing in them decodes; use the transmitter's waveform and code, or raise the SNR";

} // namespace

sample_receiver::sample_receiver(const block_format& format,
                                 const estimator::sptr& method,
                                 const synchronizer::settings& timing,
                                 const equalizer_settings& equalizing,
                                 sample_receiver::listener& output)
    : d_output(output),
      d_synchronizer(format, timing),
      d_equalizer(
          std::make_unique<block_receiver>(format, d_synchronizer.streams(), equalizing, method)),
      d_throttle(equalizing.throttle)
{
}

sample_receiver::~sample_receiver() = default;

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
    if (is_tracking())
        d_fruitless_timings = 0;
    if (is_tracking() && !d_output.is_decoder())
        note_success();
    const std::uint64_t patience =
        patience_windows * std::max<std::uint64_t>(d_equalizer->window(), 256)
        << d_fruitless_timings;
    if (d_first_sample &&
        std::min(d_equalizer->blocks_since_data(), d_blocks - d_promising_until) > patience) {
        d_fruitless_timings = std::min(d_fruitless_timings + 1, most_doublings);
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

void sample_receiver::remember(std::size_t blocks)
{
    d_equalizer->remember(blocks);
}

void sample_receiver::forget_before(std::uint64_t block)
{
    d_equalizer->forget_before(block);
}

void sample_receiver::doubt()
{
    d_equalizer->doubt();
}

void sample_receiver::vouch()
{
    note_success();
    d_equalizer->vouch(d_output);
}

void sample_receiver::keep_timing()
{
    d_throttle.encourage();
    d_tried_blocks = 0;
    d_promising_until = d_blocks;
}

void sample_receiver::note_success()
{
    d_throttle.succeed();
    d_tried_blocks = 0;
}

double sample_receiver::blocks_passed() const
{
    return d_synchronizer.position() / format().total_len();
}

bool sample_receiver::begin_try(std::size_t burst_blocks)
{
    const throttle::signal seen{d_synchronizer.status().level_db, burst_blocks,
                                d_equalizer->is_locked()};
    d_effort = d_throttle.admits(seen, blocks_passed()) ? effort::trying : effort::resting;
    d_tried_blocks = 0;
    return d_effort == effort::trying;
}

bool sample_receiver::may_decode(std::size_t blocks)
{
    if (d_effort == effort::skipping_burst || (d_effort == effort::resting && !begin_try(0)))
        return false;
    d_tried_blocks += blocks;
    d_throttle.charge_decoding(blocks);
    return true;
}

// A burst that is shorter than a window is acquired at its end, when its length is known.
void sample_receiver::skip_if_throttled()
{
    const std::size_t blocks = d_equalizer->untried_blocks();
    if (blocks == 0 || begin_try(blocks))
        return;
    d_effort = effort::skipping_burst;
    d_equalizer->skip(
        "this burst was not tried, since those like it keep failing: " + d_last_failure, d_output);
}

bool sample_receiver::learn(const known_symbols& known)
{
    if (!d_equalizer->learn(known, d_output))
        return false;
    if (known.shift != 0)
        d_shift.emplace(format(), corrected_subcarriers() + known.shift);
    return true;
}

std::optional<equalized_blocks>
sample_receiver::equalize_again(const known_symbols& known, std::uint64_t first, std::size_t count)
{
    return d_equalizer->equalize_again(known, first, count);
}

std::optional<channel_estimate> sample_receiver::channel() const
{
    return d_equalizer->channel();
}

const block_format& sample_receiver::format() const
{
    return d_equalizer->format();
}

bool sample_receiver::is_tracking() const
{
    return d_equalizer->state() == receiver_state::tracking;
}

bool sample_receiver::is_locked() const
{
    return (d_first_sample || d_ended_in_lock) && d_equalizer->is_locked();
}

sync_status sample_receiver::timing_status() const
{
    sync_status timing = d_synchronizer.status();
    timing.frequency_offset += static_cast<double>(corrected_subcarriers()) / format().block_len();
    return timing;
}

link_status sample_receiver::status() const
{
    link_status now{"locked", "", timing_status(), d_equalizer->status()};
    now.symbols.throttled |= is_throttled();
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
    burst_status burst = d_equalizer->burst();
    const sync_status timing = timing_status();
    burst.first_sample = d_first_sample.value_or(0);
    burst.frequency_offset = timing.frequency_offset;
    burst.clock_offset = timing.clock_offset;
    return burst;
}

std::vector<burst_status> sample_receiver::bursts() const
{
    std::vector<burst_status> all(d_bursts.begin(), d_bursts.end());
    if (d_first_sample)
        all.push_back(current_burst());
    return all;
}

void sample_receiver::on_lock(const sync_status& timing)
{
    d_first_sample = timing.first_sample;
    d_shift.reset();
    d_effort = effort::resting;
    d_equalizer->begin_burst();
    d_equalizer->refuse(timing.band_mismatch);
    d_output.on_burst_start(timing);
}

void sample_receiver::keep_recent(const gr_complex* samples, std::size_t blocks)
{
    const std::size_t length = d_equalizer->format().total_len();
    const std::size_t kept = std::max<std::size_t>(8, recent_samples / length);
    d_recent.resize(kept * length);
    for (std::size_t block = blocks - std::min(blocks, kept); block < blocks;) {
        const std::size_t place = (d_blocks + block) % kept;
        const std::size_t piece = std::min(blocks - block, kept - place);
        std::copy_n(samples + block * length, piece * length, &d_recent[place * length]);
        block += piece;
    }
}

std::vector<gr_complex> sample_receiver::recent_blocks() const
{
    const std::size_t length = d_equalizer->format().total_len();
    std::vector<gr_complex> recent = d_recent;
    if (d_blocks * length <= recent.size())
        recent.resize(d_blocks * length);
    else
        std::rotate(recent.data(), recent.data() + d_blocks * length % recent.size(),
                    recent.data() + recent.size());
    return recent;
}

void sample_receiver::on_blocks(const antenna_samples& aligned, std::size_t blocks)
{
    const antenna_samples& streams = d_shift ? d_shift->undo(aligned, d_blocks, blocks) : aligned;
    d_output.on_aligned(blocks);
    if (!d_output.withholds(streams, blocks))
        equalize(streams, blocks);
}

void sample_receiver::equalize(const antenna_samples& streams, std::size_t blocks)
{
    if (d_effort == effort::trying && d_tried_blocks >= throttle::span_blocks && !begin_try(0))
        d_output.on_rest();
    keep_recent(streams[0], blocks);
    d_blocks += blocks;
    d_equalizer->push(streams, blocks, d_output);
    d_output.on_equalized();
    const std::uint64_t waited = d_equalizer->blocks_since_data();
    if (d_equalizer->state() == receiver_state::reacquiring && waited > retune_blocks &&
        waited <= retune_blocks + blocks)
        d_synchronizer.doubt_frequency();
}

void sample_receiver::on_loss()
{
    d_output.on_timing_lost();
    skip_if_throttled();
    d_equalizer->finish(d_output);
    if (d_bursts.size() == kept_bursts)
        d_bursts.pop_front();
    d_bursts.push_back(current_burst());
    const burst_status& burst = d_bursts.back();
    d_throttle.end_burst(burst.blocks);
    if (burst.data_blocks > 0 && !d_output.is_decoder())
        note_success();
    else if (!is_burst_skipped())
        d_last_failure = burst.failure.empty() ? nothing_decodes : burst.failure;
    d_first_sample.reset();
    d_output.on_burst_end(d_bursts.back());
}

} // namespace gr::blindchan
