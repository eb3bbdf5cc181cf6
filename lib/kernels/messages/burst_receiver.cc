// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/burst_receiver.h"

#include <gnuradio/blindchan/make_estimator.h>

#include <cmath>
#include <utility>

namespace gr::blindchan::messages {
namespace {

// While it has no lock, the equalizer gives its blocks a window late.
constexpr std::size_t most_lag_blocks = 512;

estimator::sptr estimator_for(const block_format& format,
                              const std::string& method,
                              const synchronizer::settings& timing)
{
    return make_estimator(method, format, {timing.order, synchronizer(format, timing).streams()});
}

} // namespace

burst_receiver::burst_receiver(const block_format& format,
                               const std::string& method,
                               const synchronizer::settings& timing,
                               handler output)
    : d_format(format),
      d_samples_per_symbol(timing.samples_per_symbol),
      d_output(std::move(output)),
      d_receiver(format, estimator_for(format, method, timing), timing, {}, *this),
      d_reader(format, *this)
{
    d_receiver.remember(d_reader.most_blocks() + most_lag_blocks);
    if (quick_reader::suits(format))
        d_quick_reader.emplace(format, timing.rx, timing.order.value_or(format.guard_len()),
                               [this](const found_message& found, double snr_db) {
                                   ++d_status.quick_messages;
                                   publish(found, found.alignment.first_block, snr_db);
                               });
}

message_status burst_receiver::status() const
{
    message_status now = d_status;
    const link_status link = d_receiver.status();
    now.throttled = link.symbols.throttled;
    if (now.locks == 0 && now.messages == 0)
        now.failure = link.failure;
    return now;
}

void burst_receiver::on_burst_start(const sync_status& /*timing*/)
{
    d_positions.clear();
    d_first_block = d_receiver.blocks();
    d_lock_blocks = 0;
    d_read_blocks = 0;
    d_handed_over = d_quick_reader ? std::nullopt : std::optional<std::int64_t>(0);
    if (d_quick_reader)
        d_quick_reader->begin_lock();
    d_has_header = false;
    ++d_status.locks;
}

void burst_receiver::on_aligned(std::size_t blocks)
{
    d_positions.emplace_back(d_lock_blocks, d_receiver.timing().position());
    d_lock_blocks += static_cast<std::int64_t>(blocks);
    const std::int64_t oldest = d_quick_reader && !d_handed_over
                                    ? d_quick_reader->first_unread()
                                    : d_handed_over.value_or(0) + d_reader.oldest_block();
    while (d_positions.size() > 1 && d_positions[1].first <= oldest)
        d_positions.pop_front();
}

bool burst_receiver::withholds(const antenna_samples& streams, std::size_t blocks)
{
    if (!d_quick_reader || d_handed_over)
        return false;
    if (!d_quick_reader->push(streams, blocks))
        hand_over(*d_quick_reader);
    return true;
}

void burst_receiver::on_equalized()
{
    const std::uint64_t earlier_messages = d_status.messages;
    d_reader.read();
    if (d_status.messages > earlier_messages)
        d_receiver.vouch();
    if (d_reader.awaits_payload())
        d_receiver.keep_timing();
}

void burst_receiver::on_timing_lost()
{
    if (d_quick_reader && !d_handed_over && !d_quick_reader->finish())
        hand_over(*d_quick_reader);
}

void burst_receiver::hand_over(const quick_reader& quick)
{
    d_handed_over = quick.first_unread();
    d_receiver.equalize(quick.unread().samples(), quick.unread().size());
}

double burst_receiver::sample_of(std::int64_t block) const
{
    auto known = d_positions.rbegin();
    while (known->first > block && std::next(known) != d_positions.rend())
        ++known;
    return known->second + static_cast<double>((block - known->first) * d_format.total_len() *
                                               d_samples_per_symbol);
}

void burst_receiver::on_noise(const std::vector<float>& variances)
{
    d_reader.set_noise(variances.data());
}

void burst_receiver::on_symbols(const antenna_samples& streams, std::size_t blocks)
{
    if (!d_receiver.may_decode(blocks))
        return pass_over(blocks);
    d_reader.push(streams[0], blocks);
    d_read_blocks += blocks;
}

void burst_receiver::on_rest()
{
    d_reader.finish();
    pass_over(std::exchange(d_read_blocks, 0));
}

// The reader, which is empty, begins so many blocks later.
void burst_receiver::pass_over(std::size_t blocks)
{
    d_first_block += blocks;
    d_handed_over = d_handed_over.value_or(0) + static_cast<std::int64_t>(blocks);
}

void burst_receiver::on_burst_end(const burst_status& burst)
{
    d_reader.finish();
    if (!d_has_header && d_receiver.is_burst_skipped())
        d_status.failure = burst.failure;
    else if (!d_has_header)
        d_status.failure = "blocks arrive, but no message's header is among them; "
                           "use the transmitter's waveform and constellation, or raise the SNR";
}

void burst_receiver::on_message(const found_message& found)
{
    publish(found, d_handed_over.value_or(0) + found.alignment.first_block,
            d_receiver.status().symbols.snr_db);
}

void burst_receiver::publish(const found_message& found, std::int64_t first_block, double snr_db)
{
    d_receiver.note_success();
    d_has_header = true;
    d_status.failure.clear();
    ++d_status.messages;
    d_status.bytes += found.bytes.size();
    const double subcarrier = 1.0 / (d_format.block_len() * d_samples_per_symbol);
    const double missed_offset = d_format.is_ofdm() ? found.alignment.shift * subcarrier : 0;
    d_output({found.bytes, found.header.counter, std::llround(sample_of(first_block)),
              timing().status().frequency_offset + missed_offset, snr_db, found.mer_db});
}

std::optional<equalized_blocks> burst_receiver::equalize_again(const known_symbols& known,
                                                               std::size_t blocks)
{
    const std::uint64_t first = d_first_block + known.first_block;
    return d_receiver.equalize_again({first, known.blocks, known.symbols, known.shift}, first,
                                     blocks);
}

void burst_receiver::on_damaged()
{
    d_receiver.note_success();
    d_has_header = true;
    d_status.failure = "a message failed its check; raise the SNR, or send with a stronger code";
    ++d_status.damaged;
}

} // namespace gr::blindchan::messages
