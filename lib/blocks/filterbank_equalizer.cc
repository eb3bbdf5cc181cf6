// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/filterbank.h>
#include <gnuradio/blindchan/tags.h>

#include "blocks/buffering.h"
#include "blocks/queued_block.h"
#include "kernels/core/require.h"
#include "kernels/estimators/moment_phase.h"

#include <gnuradio/io_signature.h>

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

class filterbank_equalizer_impl final : public filterbank_equalizer, public queued_block {
public:
    filterbank_equalizer_impl(const block_format& format,
                              const filterbank_options& options,
                              int window)
        : gr::block("filterbank_equalizer",
                    gr::io_signature::make(options.rx, options.rx, sizeof(gr_complex)),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_filterbank(format, options),
          d_format(format),
          d_total_len(format.total_len()),
          d_data_len(format.data_len()),
          d_window_len(window * d_total_len),
          d_held(options.rx)
    {
        // The kernel keeps about four copies of the observations, in double precision.
        const long most =
            limits::held_samples / (8L * options.stack * options.rx * format.total_len());
        require(d_filterbank.min_blocks() <= most, "filterbank_equalizer: its shortest window ",
                "would not fit in memory; use a lower stack, shorter blocks or fewer antennas");
        require_range<long>("filterbank_equalizer: window", window, d_filterbank.min_blocks(),
                            most);
        buffering::reserve(*this, buffering::against_pauses);
    }

    std::optional<channel_estimate> channel() const override
    {
        const std::lock_guard<std::mutex> lock(d_result_mutex);
        return d_channel;
    }

    std::string failure() const override
    {
        const std::lock_guard<std::mutex> lock(d_result_mutex);
        return d_failure;
    }

private:
    std::size_t waiting() const { return d_held[0].size() - d_served; }

    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        const auto or_zero = [](gr_complex x) { return std::isfinite(std::norm(x)) ? x : 0; };
        for (std::size_t done = 0, piece = 0; done < count; done += piece) {
            piece = std::min(count - done, d_window_len - waiting());
            for (std::size_t r = 0; r < d_held.size(); ++r) {
                const gr_complex* samples = static_cast<const gr_complex*>(items[r]) + done;
                std::transform(samples, samples + piece, std::back_inserter(d_held[r]), or_zero);
            }
            if (waiting() == d_window_len)
                emit_waiting();
        }
    }

    void take_tag(const gr::tag_t& tag) override
    {
        if (tag_breaks_stream())
            finish();
        emit_tag(emitted() + waiting() / d_total_len * d_data_len, tag);
    }

    void finish() override
    {
        emit_waiting();
        for (complex_vector& held : d_held)
            held.clear();
        d_served = 0;
        d_filterbank.reset();
    }

    /*! A window that is cut short is filled up from the one before. */
    void emit_waiting()
    {
        const std::size_t blocks = waiting() / d_total_len;
        if (blocks == 0)
            return;
        const std::size_t end = d_served + blocks * d_total_len;
        d_served = std::min(end, d_window_len);
        antenna_samples samples;
        for (complex_vector& held : d_held) {
            held.erase(held.begin(), held.begin() + static_cast<long>(end - d_served));
            samples.push_back(held.data());
        }

        complex_vector symbols(blocks * d_data_len);
        std::string problem;
        try {
            symbols = d_filterbank.equalize(samples, d_served / d_total_len);
        } catch (const std::runtime_error& error) {
            problem = error.what();
            if (problem != failure())
                d_logger->warn("{:s}", problem);
        }
        const std::size_t repeated = symbols.size() - blocks * d_data_len;
        match_last_window(symbols, repeated);
        emit(&symbols[repeated], blocks * d_data_len);
        d_last_symbols = std::move(symbols);

        const std::lock_guard<std::mutex> lock(d_result_mutex);
        d_channel = d_filterbank.channel();
        d_failure = std::move(problem);
    }

    /*! Where windows overlap, the carrier phase at the last one's end is no guide to the next. */
    void match_last_window(complex_vector& symbols, std::size_t repeated) const
    {
        if (repeated == 0 || repeated > d_last_symbols.size())
            return;
        const auto count = static_cast<long>(repeated);
        const gr_complex rotation =
            nearest_turn(d_format, {symbols.begin(), symbols.begin() + count},
                         {d_last_symbols.end() - count, d_last_symbols.end()});
        scale(symbols.data(), symbols.data(), rotation, symbols.size());
    }

    filterbank d_filterbank;
    const block_format d_format;
    complex_vector d_last_symbols;
    const std::size_t d_total_len;
    const std::size_t d_data_len;
    const std::size_t d_window_len;     // in samples
    std::vector<complex_vector> d_held; // the window before, then the one in progress
    std::size_t d_served = 0;           // held samples whose symbols are out

    mutable std::mutex d_result_mutex; // getters need not wait for a solve
    std::optional<channel_estimate> d_channel;
    std::string d_failure;
};

} // namespace

filterbank_equalizer::sptr filterbank_equalizer::make(const block_format& format,
                                                      const filterbank_options& options,
                                                      int window)
{
    require_range("filterbank_equalizer: rx", options.rx, 1, limits::antennas);
    return gnuradio::make_block_sptr<filterbank_equalizer_impl>(format, options, window);
}

} // namespace gr::blindchan
