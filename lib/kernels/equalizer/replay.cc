// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/replay.h"

namespace gr::blindchan {

replay::replay(const block_format& format, std::size_t blocks)
    : d_format(format), d_symbols(blocks * format.data_len()), d_outcomes(blocks)
{
}

void replay::decode(tracker& follower, const antenna_samples& samples, std::size_t block)
{
    const verdict kind = follower.examine(samples, block);
    d_outcomes[block] = {kind, kind != verdict::bad && follower.is_trusted(), follower.error()};
    follower.accept(&d_symbols[block * d_format.data_len()], samples, block);
}

void replay::forward(tracker& follower,
                     const antenna_samples& samples,
                     std::size_t first,
                     std::size_t end)
{
    for (std::size_t block = first; block < end; ++block)
        decode(follower, samples, block);
}

void replay::around(tracker& follower,
                    const antenna_samples& samples,
                    const acquisition& found,
                    std::size_t end)
{
    follower.start(found.start);
    follower.reverse();
    for (std::size_t block = found.block; block-- > 0;)
        decode(follower, samples, block);
    follower.start(found.start);
    forward(follower, samples, found.block, end);
}

gr_complex replay::turn_toward(const replay& earlier) const
{
    // The first blocks count most, but either track may have found nothing in them.
    const std::size_t length = d_format.data_len();
    gr_complex agreement = 0;
    for (std::size_t block = 0, shared = 0; block < d_outcomes.size() && shared < 16; ++block) {
        const bool both_decode = d_outcomes[block].kind != verdict::bad &&
                                 earlier.d_outcomes[block].kind != verdict::bad;
        if (both_decode)
            agreement +=
                correlate(earlier.symbols() + block * length, symbols() + block * length, length);
        shared += both_decode ? 1 : 0;
    }
    return nearest_symmetry(d_format, agreement);
}

void replay::take_start_of(const replay& earlier)
{
    const float worst = 2 * blind_error(d_format);
    std::size_t split = 0;
    float gained = 0;
    float most_gained = 0;
    for (std::size_t block = 0; block < d_outcomes.size(); ++block) {
        gained += std::min(d_outcomes[block].error, worst) -
                  1.1F * std::min(earlier.d_outcomes[block].error, worst);
        if (gained > most_gained) {
            most_gained = gained;
            split = block + 1;
        }
    }
    std::copy_n(earlier.d_outcomes.begin(), split, d_outcomes.begin());
    std::copy_n(earlier.d_symbols.begin(), split * d_format.data_len(), d_symbols.begin());
}

std::size_t replay::good_end() const
{
    std::size_t end = d_outcomes.size();
    while (end > 0 && d_outcomes[end - 1].kind != verdict::good)
        --end;
    return end;
}

bool replay::worsens_after(std::size_t block) const
{
    std::vector<outcome> sorted = d_outcomes;
    std::sort(sorted.begin(), sorted.end(),
              [](const outcome& a, const outcome& b) { return a.error < b.error; });
    const float bar = 4 * sorted[sorted.size() / 2].error + 1e-3F;
    // A track learns nothing from bad blocks, such as the headers of framed OFDM.
    return std::any_of(
        d_outcomes.begin() + static_cast<std::ptrdiff_t>(block), d_outcomes.end(),
        [bar](const outcome& each) { return each.kind != verdict::bad && each.error > bar; });
}

std::size_t replay::locked_before(std::size_t end) const
{
    return std::count_if(d_outcomes.begin(), d_outcomes.begin() + static_cast<std::ptrdiff_t>(end),
                         [](const outcome& block) { return block.is_locked; });
}

} // namespace gr::blindchan
