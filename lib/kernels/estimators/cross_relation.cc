// SPDX-License-Identifier: GPL-3.0-or-later
// Wang, Lin and Chen (2003): antenna 1 through channel 2 equals antenna 2 through channel 1.
#include "kernels/estimators/antenna_spectra.h"
#include "kernels/estimators/methods.h"

namespace gr::blindchan {
namespace {

class cross_relation : public estimator {
public:
    cross_relation(const block_format& format, const estimator_options& options)
        : estimator("cross_relation", format, options.order, options.rx, options.tx),
          d_spectra(*this)
    {
    }

private:
    void do_accumulate(const antenna_samples& samples, std::size_t blocks) override
    {
        d_spectra.accumulate(samples, blocks);
    }

    channel_estimate do_solve() override
    {
        const antenna_spectra::fit fit = d_spectra.solve(weight());
        channel_estimate estimate = estimate_from(fit.h, rx(), order().value_or(fit.order));
        estimate.noise_variance = fit.noise_variance;
        estimate.quality = fit.quality;
        estimate.ambiguity = "phase";
        return estimate;
    }

    void do_forget(double factor) override { d_spectra.forget(factor); }
    void do_reset() override { d_spectra.reset(); }

    antenna_spectra d_spectra;
};

} // namespace

estimator::sptr make_cross_relation(const block_format& format, const estimator_options& options)
{
    return std::make_shared<cross_relation>(format, options);
}

} // namespace gr::blindchan
