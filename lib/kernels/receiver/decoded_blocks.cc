// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/receiver/decoded_blocks.h"

#include <algorithm>

namespace gr::blindchan {

decoded_blocks::decoded_blocks(const block_format& format, int tx, std::size_t blocks)
    : d_length(format.data_len()), d_symbols(tx * blocks * d_length), d_outcomes(blocks)
{
}

void decoded_blocks::use_known(block_range range, const gr_complex* symbols)
{
    d_known_range = range;
    d_known = symbols;
}

void decoded_blocks::decode(tracker& follower, const antenna_samples& samples, std::size_t block)
{
    const bool is_known =
        block >= d_known_range.first && block < d_known_range.first + d_known_range.count;
    const block_fit fit = follower.examine(
        samples, block, is_known ? d_known + (block - d_known_range.first) * d_length : nullptr);
    d_outcomes[block] = {fit, fit != block_fit::misfit && follower.is_trusted(), follower.error(),
                         follower.noise()};
    follower.accept(&d_symbols[block * d_length], stride(), samples, block);
}

void decoded_blocks::forward(tracker& follower,
                             const antenna_samples& samples,
                             std::size_t first,
                             std::size_t end)
{
    for (std::size_t block = first; block < end; ++block)
        decode(follower, samples, block);
}

void decoded_blocks::around(tracker& follower,
                            const antenna_samples& samples,
                            const acquisition& found,
                            std::size_t first,
                            std::size_t end)
{
    if (first < found.block)
        seek(follower, samples, found, first);
    seek(follower, samples, found, end);
}

void decoded_blocks::seek(tracker& follower,
                          const antenna_samples& samples,
                          const acquisition& found,
                          std::size_t block)
{
    follower.start(found.start);
    if (block >= found.block)
        return forward(follower, samples, found.block, block);
    follower.reverse();
    for (std::size_t earlier = found.block; earlier-- > block;)
        decode(follower, samples, earlier);
    follower.reverse();
}

gr_complex decoded_blocks::agreement(const decoded_blocks& earlier, int stream) const
{
    // The first blocks count most, but either track may have found nothing in them.
    constexpr std::size_t compared = 16;
    gr_complex sum = 0;
    for (std::size_t block = 0, shared = 0; block < d_outcomes.size() && shared < compared; ++block)
        if (d_outcomes[block].fit != block_fit::misfit &&
            earlier.d_outcomes[block].fit != block_fit::misfit) {
            sum += correlate(earlier.symbols(stream, block), symbols(stream, block), d_length);
            ++shared;
        }
    return sum;
}

void decoded_blocks::rotate(int stream, gr_complex factor)
{
    scale(d_symbols.data() + stream * stride(), symbols(stream), factor, stride());
}

void decoded_blocks::take_start_of(const decoded_blocks& earlier, float worst_error)
{
    std::size_t split = 0;
    float gained = 0;
    float most_gained = 0;
    for (std::size_t block = 0; block < d_outcomes.size(); ++block) {
        gained += std::min(d_outcomes[block].error, worst_error) -
                  1.1F * std::min(earlier.d_outcomes[block].error, worst_error);
        if (gained > most_gained) {
            most_gained = gained;
            split = block + 1;
        }
    }
    std::copy_n(earlier.d_outcomes.begin(), split, d_outcomes.begin());
    for (std::size_t start = 0; start < d_symbols.size(); start += stride())
        std::copy_n(&earlier.d_symbols[start], split * d_length, &d_symbols[start]);
}

std::size_t decoded_blocks::good_end() const
{
    std::size_t end = d_outcomes.size();
    while (end > 0 && d_outcomes[end - 1].fit != block_fit::good)
        --end;
    return end;
}

bool decoded_blocks::worsens_after(std::size_t block) const
{
    std::vector<float> errors(d_outcomes.size());
    std::transform(d_outcomes.begin(), d_outcomes.end(), errors.begin(),
                   [](const outcome& each) { return each.error; });
    std::sort(errors.begin(), errors.end());
    const float bar = 4 * errors[errors.size() / 2] + 1e-3F;
    return std::any_of(
        d_outcomes.begin() + static_cast<std::ptrdiff_t>(block), d_outcomes.end(),
        [bar](const outcome& each) { return each.fit != block_fit::misfit && each.error > bar; });
}

std::size_t decoded_blocks::data_before(std::size_t end) const
{
    return std::count_if(d_outcomes.begin(), d_outcomes.begin() + static_cast<std::ptrdiff_t>(end),
                         [](const outcome& block) { return block.is_data; });
}

} // namespace gr::blindchan
