// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/short_window_fallback.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

class short_window_fallback final : public estimator {
public:
    short_window_fallback(estimator::sptr usual, estimator::sptr fallback, int enough_blocks)
        : estimator(usual->method(), usual->format(), usual->order(), usual->rx(), usual->tx()),
          d_usual(std::move(usual)),
          d_fallback(std::move(fallback)),
          d_enough_blocks(enough_blocks)
    {
    }

    int min_blocks() const override
    {
        return std::min(d_usual->min_blocks(), d_fallback->min_blocks());
    }

private:
    void do_accumulate(const antenna_samples& samples, std::size_t blocks) override
    {
        d_usual->accumulate(samples, blocks);
        d_is_short = d_is_short && weight() + static_cast<double>(blocks) < d_enough_blocks;
        if (d_is_short)
            d_fallback->accumulate(samples, blocks);
    }

    channel_estimate do_solve() override { return (d_is_short ? d_fallback : d_usual)->solve(); }

    void do_forget(double factor) override
    {
        d_usual->forget(factor);
        d_fallback->forget(factor);
    }

    void do_reset() override
    {
        d_usual->reset();
        d_fallback->reset();
        d_is_short = true;
    }

    void do_interrupt() override
    {
        d_usual->interrupt();
        d_fallback->interrupt();
    }

    const estimator::sptr d_usual;
    const estimator::sptr d_fallback;
    const int d_enough_blocks;
    bool d_is_short = true; // and so the fallback has every block since the last reset
};

} // namespace

estimator::sptr
with_short_window_fallback(estimator::sptr usual, estimator::sptr fallback, int enough_blocks)
{
    return std::make_shared<short_window_fallback>(std::move(usual), std::move(fallback),
                                                   enough_blocks);
}

} // namespace gr::blindchan
