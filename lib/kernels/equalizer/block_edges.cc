// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/block_edges.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

// In nats. One edge gives about twice the SNR, so 32 decide it at any SNR that locks.
constexpr float proof = 6;
constexpr int most_edges = 32;

// The taps that a fit has, at their true delays.
struct linear_taps {
    linear_taps(const block_format& format, const complex_vector& response)
    {
        const int bins = format.block_len();
        tap_model model(format);
        span = model.span();
        first = strongest_span(model.profile(response), span);
        first -= 2 * first + span - format.guard_len() > bins ? bins : 0;
        dft transform(bins);
        complex_vector cyclic(bins);
        for (std::size_t start = 0; start < response.size(); start += bins) {
            transform.inverse(cyclic.data(), &response[start]);
            for (int tap = 0; tap < span; ++tap)
                values.push_back(cyclic[wrapped(first + tap, bins)] / static_cast<float>(bins));
        }
    }

    int first;
    int span;
    complex_vector values; // [rx, tap]
};

// In nats, what is gained by adding `change` to one symbol. `sent` points at that symbol, and
// `place` is where the samples have it.
float gain_from(gr_complex change,
                const gr_complex* sent,
                const antenna_samples& samples,
                std::ptrdiff_t place,
                const linear_taps& taps,
                const std::vector<float>& noise)
{
    float gain = 0;
    for (std::size_t antenna = 0; antenna < samples.size(); ++antenna) {
        const gr_complex* own = &taps.values[antenna * taps.span];
        for (int lag = 0; lag < taps.span; ++lag) {
            gr_complex left = samples[antenna][place + taps.first + lag];
            for (int tap = 0; tap < taps.span; ++tap)
                left -= own[tap] * sent[lag - tap];
            gain += (std::norm(left) - std::norm(left - change * own[lag])) / noise[antenna];
        }
    }
    return gain;
}

} // namespace

std::optional<int> delay_at_block_edges(const block_format& format,
                                        const antenna_samples& samples,
                                        const window_fit& window,
                                        const window_channel& fit)
{
    if (format.is_ofdm() || !format.is_cp() || format.guard_len() == 0 || format.is_precoded())
        return 0;
    // Real symbols among complex ones show the shift themselves, as a precoder does.
    if (format.symmetry() != format.constellation().symmetry() ||
        (!format.real_positions().empty() && format.constellation().points().size() > 2))
        return 0;
    const int bins = format.block_len();
    const int total = format.total_len();
    const linear_taps taps(format, fit.state.response);
    if (taps.span >= total || taps.first <= -total || taps.first + taps.span > total)
        return 0;
    block_detector detector(format);
    detector.set_channel(fit.state);
    complex_vector sent(2 * total); // the last block and this one, with their prefixes
    float if_later = 0;
    float if_earlier = 0;
    const int blocks = window.spectra().blocks;
    const int first = std::max(0, (blocks - most_edges) / 2);
    for (int block = first; block < std::min(blocks, first + most_edges + 1); ++block) {
        detector.load(window.spectra().at(block), nullptr);
        detector.decide(fit.gains[block]);
        gr_complex* edge = std::copy_n(&sent[total], total, sent.data());
        for (int place = 0; place < total; ++place)
            edge[place] =
                fit.gains[block] * detector.decisions()[wrapped(place - format.guard_len(), bins)];
        if (block == first || !fit.is_data[block] || !fit.is_data[block - 1] ||
            window.block_at(block) != window.block_at(block - 1) + 1)
            continue;
        // Each block would go on cyclically for one symbol into the other.
        const auto place = static_cast<std::ptrdiff_t>(window.block_at(block) * total);
        const std::vector<float>& noise = fit.state.noise;
        if_later += gain_from(edge[-bins] - edge[0], edge, samples, place, taps, noise);
        if_earlier +=
            gain_from(edge[bins - 1] - edge[-1], edge - 1, samples, place - 1, taps, noise);
    }
    const float best_gain = std::max(if_later, if_earlier);
    if (best_gain > proof)
        return if_later > if_earlier ? 1 : -1;
    return best_gain < -proof ? std::optional(0) : std::nullopt;
}

} // namespace gr::blindchan
