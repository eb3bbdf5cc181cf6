// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/feedback_decoder.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::blindchan {
namespace {

// Each candidate CFO gets two windows of acquisition. After three the receiver gives up the timing.
constexpr std::uint64_t blocks_per_cfo = 512;
// A refitted sample costs about twice what a received one does. So while no packet passes, this
// share of the input keeps the receiver within half its usual speed.
constexpr double refitted_share = 0.5;
constexpr double throttled_share = refitted_share / 8;
// What may be spent at once, in blocks: enough for a cold start on the longest packets. A few
// refits seldom give a packet, so after it has run out, a quarter of it must build up.
constexpr double most_allowance = 32768;
constexpr double useful_allowance = most_allowance / 4;

} // namespace

feedback_decoder::feedback_decoder(const block_format& format,
                                   const std::string& rate,
                                   bool shrunk,
                                   sample_receiver& receiver,
                                   packet_listener& output)
    : d_receiver(receiver),
      d_output(output),
      d_reader(format, rate, this),
      d_shrunk(shrunk),
      d_allowance(most_allowance)
{
    d_receiver.remember();
}

void feedback_decoder::on_burst_start()
{
    d_first_block = d_next_block = d_receiver.blocks();
    d_fits_code = false;
}

void feedback_decoder::on_noise(const std::vector<float>& variances)
{
    d_reader.set_noise(variances.data(), variances.size(), d_shrunk);
}

void feedback_decoder::on_symbols(const gr_complex* symbols, std::size_t blocks)
{
    d_next_block += blocks;
    if (d_receiver.may_decode(blocks))
        d_reader.hold(symbols, blocks);
    else
        d_first_block = d_next_block;
}

void feedback_decoder::on_equalized()
{
    d_reader.decode(d_output);
    d_reader.guide_tracker();
    d_receiver.forget_before(d_first_block + d_reader.oldest_block());
    if (!d_fits_code && d_receiver.blocks() >= d_first_block + blocks_per_cfo)
        try_another_cfo();
}

void feedback_decoder::on_burst_end()
{
    d_reader.flush(d_output);
    d_first_block = d_next_block;
}

void feedback_decoder::try_another_cfo()
{
    // On OFDM the reader tries them all itself, on the blocks that it holds.
    if (!d_receiver.format().is_ofdm() &&
        d_tried_cfos < d_receiver.timing().other_frequency_offsets().size() &&
        d_receiver.try_next_frequency())
        ++d_tried_cfos;
}

known_symbols feedback_decoder::in_output(const decoded_symbols& known) const
{
    return {d_first_block + known.blocks.first, known.blocks.size(), known.symbols, known.shift};
}

std::optional<soft_symbols> feedback_decoder::equalize_again(const decoded_symbols& known,
                                                             block_span wanted)
{
    d_allowance -= static_cast<double>(known.blocks.size() + wanted.size());
    std::optional<equalized_blocks> again =
        d_receiver.equalize_again(in_output(known), d_first_block + wanted.first, wanted.size());
    if (!again)
        return std::nullopt;
    for (std::size_t i = 0; d_shrunk && i < again->symbols.size(); ++i)
        again->symbols[i] *= 1 + std::min(again->variances[i], erased_variance);
    return soft_symbols{std::move(again->symbols), std::move(again->variances)};
}

bool feedback_decoder::can_afford_refits()
{
    const double position = d_receiver.timing().position();
    const double blocks =
        (position - std::exchange(d_allowed_until, position)) / d_receiver.format().total_len();
    const double share = d_receiver.is_throttled() ? throttled_share : refitted_share;
    d_allowance = std::min(d_allowance + share * blocks, most_allowance);
    d_is_saving = d_allowance < (d_is_saving ? useful_allowance : 0);
    return !d_is_saving;
}

bool feedback_decoder::learn(const decoded_symbols& known)
{
    return d_receiver.learn(in_output(known));
}

void feedback_decoder::vouch()
{
    d_tried_cfos = 0;
    d_allowance = most_allowance;
    d_receiver.vouch();
}

void feedback_decoder::keep_timing()
{
    d_fits_code = true;
    d_receiver.keep_timing();
}

std::vector<int> feedback_decoder::likely_shifts() const
{
    std::vector<int> shifts;
    const block_format& format = d_receiver.format();
    if (format.is_ofdm())
        for (const double offset : d_receiver.timing().other_frequency_offsets())
            shifts.push_back(static_cast<int>(std::lround(offset * format.block_len())) -
                             d_receiver.corrected_subcarriers());
    return shifts;
}

} // namespace gr::blindchan
