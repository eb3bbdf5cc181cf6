// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/channel_estimator.h>
#include <gnuradio/blindchan/tags.h>

#include "blocks/buffering.h"
#include "blocks/held_sync_block.h"
#include "kernels/core/require.h"
#include "kernels/estimators/ofdm_taps.h"
#include "kernels/estimators/windowed_estimator.h"

#include <gnuradio/io_signature.h>

#include <atomic>
#include <mutex>

namespace gr::blindchan {
namespace {

class channel_estimator_impl final : public channel_estimator, public held_sync_block {
public:
    channel_estimator_impl(const estimator::sptr& method,
                           int window,
                           double forgetting,
                           bool ofdm_taps)
        : gr::sync_block("channel_estimator",
                         gr::io_signature::make(method->rx(), method->rx(), sizeof(gr_complex)),
                         gr::io_signature::make(1, method->rx(), sizeof(gr_complex))),
          held_sync_block(method->rx()),
          d_rx(method->rx()),
          d_total_len(method->format().total_len()),
          d_windows(method)
    {
        buffering::reserve(*this, buffering::against_pauses);
        if (ofdm_taps)
            d_gains.emplace(*method);
        set_window(window);
        set_forgetting(forgetting);
    }

    void set_window(int window) override
    {
        const long holdable = limits::held_samples / d_total_len / d_rx;
        require_range<long>("channel_estimator: window", window, 1,
                            d_gains ? std::min<long>(holdable, limits::window) : limits::window);
        d_window = window;
    }

    void set_forgetting(double forgetting) override
    {
        require_range("channel_estimator: forgetting", forgetting, 0.0, 1.0);
        d_forgetting = forgetting;
    }

    int window() const override { return d_window; }
    double forgetting() const override { return d_forgetting; }

    std::optional<channel_estimate> last_estimate() const override
    {
        const std::lock_guard<std::mutex> lock(d_result_mutex);
        return d_last_estimate;
    }

    std::string failure() const override
    {
        const std::lock_guard<std::mutex> lock(d_result_mutex);
        return d_failure;
    }

private:
    std::uint64_t window_start() const { return d_next_block - d_windows.blocks() * d_total_len; }

    std::uint64_t advance(std::uint64_t end) override
    {
        const std::size_t window = d_window;
        for (;;) {
            if (d_windows.blocks() >= window) {
                const std::uint64_t start = window_start();
                publish(d_windows.close(d_forgetting), start);
            }
            const std::size_t blocks = std::min<std::size_t>((end - d_next_block) / d_total_len,
                                                             window - d_windows.blocks());
            if (blocks == 0)
                break;
            d_windows.add(held_from(d_next_block), blocks);
            d_next_block += blocks * d_total_len;
        }
        // The last sample of an open window will carry the tag, should no further block come.
        return d_gains || d_windows.blocks() == 0 ? window_start() : d_next_block - 1;
    }

    void restart(std::uint64_t offset) override
    {
        const std::uint64_t start = window_start();
        publish(d_windows.restart(), start);
        d_next_block = offset;
        if (d_gains)
            d_gains->reset();
    }

    void publish(windowed_estimator::outcome result, std::uint64_t start)
    {
        if (!result.estimate && result.failure.empty())
            return;
        if (result.estimate) {
            emit_tag(0, d_next_block - 1, tags::estimate_key(), tags::to_pmt(*result.estimate));
            if (d_gains)
                tag_gains(*result.estimate, start);
        }
        if (!result.failure.empty() && result.failure != failure())
            d_logger->warn("{:s}", result.failure);
        const std::lock_guard<std::mutex> lock(d_result_mutex);
        d_failure = std::move(result.failure);
        if (result.estimate)
            d_last_estimate = std::move(result.estimate);
    }

    void tag_gains(const channel_estimate& estimate, std::uint64_t start)
    {
        static const pmt::pmt_t key = pmt::intern("ofdm_sync_chan_taps");
        const complex_vector& gains =
            d_gains->update(estimate, held_from(start), (d_next_block - start) / d_total_len);
        const std::size_t length = gains.size() / d_rx;
        for (int r = 0; r < d_rx; ++r)
            emit_tag(r, start, key, pmt::init_c32vector(length, &gains[r * length]));
    }

    const int d_rx;
    const int d_total_len;
    windowed_estimator d_windows;
    std::optional<ofdm_tap_maker> d_gains;
    std::uint64_t d_next_block = 0;

    // No lock is held while the method runs: one in Python waits for the interpreter, which a
    // caller of these may hold.
    std::atomic<int> d_window{1};
    std::atomic<double> d_forgetting{0};
    mutable std::mutex d_result_mutex;
    std::optional<channel_estimate> d_last_estimate;
    std::string d_failure;
};

} // namespace

channel_estimator::sptr channel_estimator::make(const estimator::sptr& method,
                                                int window,
                                                double forgetting,
                                                bool ofdm_taps)
{
    require(method != nullptr, "channel_estimator: no estimator; make one with make_estimator()");
    return gnuradio::make_block_sptr<channel_estimator_impl>(method, window, forgetting, ofdm_taps);
}

} // namespace gr::blindchan
