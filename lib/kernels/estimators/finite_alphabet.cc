// SPDX-License-Identifier: GPL-3.0-or-later
// An OFDM channel from the constellation alone. It needs about a dozen blocks, and unlike the
// second-order methods it sees a filter that all antennas share.
#include "kernels/core/require.h"
#include "kernels/equalizer/window_fit.h"
#include "kernels/estimators/alphabet_search.h"
#include "kernels/estimators/methods.h"

#include <numeric>

namespace gr::blindchan {
namespace {

// Decisions have no statistic of fixed size, so the newest blocks stand in for one.
constexpr std::size_t kept_blocks = 128;

class finite_alphabet : public estimator {
public:
    finite_alphabet(const block_format& format, const estimator_options& options)
        : estimator("finite_alphabet", format, options.order, options.rx, options.tx),
          d_held(format, options.rx)
    {
        require(format.is_ofdm(), "finite_alphabet: it reads the constellation on each carrier; "
                                  "use carrier 'ofdm', or another method on single carrier");
        require(tx() == 1, "finite_alphabet: it serves one transmitter; use periodic for MIMO");
        require(!format.is_precoded(), "finite_alphabet: the format is precoded; use periodic");
    }

    int min_blocks() const override { return 4; }

private:
    void do_accumulate(const antenna_samples& samples, std::size_t blocks) override
    {
        const std::size_t newest = std::min(blocks, kept_blocks);
        if (d_held.size() + newest > 4 * kept_blocks)
            d_held.keep_last(kept_blocks - newest);
        d_held.append(samples, blocks - newest, newest);
    }

    channel_estimate do_solve() override
    {
        d_held.keep_last(kept_blocks);
        const block_range blocks = d_held.strong_run().last(searched_blocks);
        channel_estimate estimate;
        estimate.order = max_order();
        estimate.taps.resize(static_cast<std::size_t>(rx()) * (max_order() + 1));
        estimate.ambiguity = "rotation";
        if (blocks.count == 0)
            return estimate;

        window_fit fitter(format(), d_held.samples(), blocks, {});
        const alphabet_search_result found =
            search_alphabet(format(), fitter.spectra(), max_order());
        const window_channel fit = fitter.from(found.response, found.noise);
        const std::vector<float>& noise = fit.state.noise;
        short_channel channel;
        channel_fit(format().block_len(), max_order() + 1).improve(channel, fit.sums, noise, 100);
        for (int antenna = 0; antenna < rx(); ++antenna)
            scale(&estimate.taps[antenna * (max_order() + 1)],
                  &channel.taps[antenna * format().block_len()], fit.gains[fit.gains.size() / 2],
                  max_order() + 1);
        estimate.noise_variance = std::accumulate(noise.begin(), noise.end(), 0.0) /
                                  (rx() * fit.state.window.folding(format()));
        estimate.quality = std::max(0.0F, 1 - fit.evidence.error / blind_error(format()));
        return estimate;
    }

    void do_forget(double factor) override
    {
        d_held.keep_last(static_cast<std::size_t>(factor * weight()));
    }
    void do_reset() override { d_held.keep_last(0); }

    held_blocks d_held;
};

} // namespace

estimator::sptr make_finite_alphabet(const block_format& format, const estimator_options& options)
{
    return std::make_shared<finite_alphabet>(format, options);
}

} // namespace gr::blindchan
