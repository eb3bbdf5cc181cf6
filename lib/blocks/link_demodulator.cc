// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/link_demodulator.h>

#include "blocks/buffering.h"
#include "blocks/equalizer_output.h"
#include "blocks/pmt_dict.h"
#include "blocks/status_dict.h"
#include "blocks/waiting_tags.h"

#include <gnuradio/blindchan/make_estimator.h>
#include <gnuradio/io_signature.h>

#include <utility>

namespace gr::blindchan {
namespace {

// A timing that gives no decisions for so many blocks is sought anew, each time after twice as
// many.
constexpr std::uint64_t first_patience = 768;
constexpr std::uint64_t most_patience = 1 << 16;
// That is checked at fixed places in the input, so that the scheduler's cuts do not show.
constexpr std::uint64_t check_samples = 8192;
// Decisions that stop for longer than an audit of the equalizer's may mean a retune.
constexpr std::uint64_t retune_blocks = 64;
// Far below the noise of any radio, at any scale.
constexpr double silent_db = -200;

class link_demodulator_impl final : public link_demodulator,
                                    public equalizer_output,
                                    private synchronizer::listener {
public:
    link_demodulator_impl(const block_format& format,
                          const synchronizer::settings& settings,
                          std::unique_ptr<synchronizer> sync,
                          const estimator::sptr& method)
        : gr::block("link_demodulator",
                    gr::io_signature::make(settings.rx, settings.rx, sizeof(gr_complex)),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          equalizer_output(format),
          d_sync(std::move(sync)),
          d_equalizer(format, d_sync->streams(), {}, method),
          d_method(method->method()),
          d_block_samples(static_cast<std::size_t>(format.total_len()) *
                          settings.samples_per_symbol),
          d_antennas(settings.rx)
    {
        buffering::reserve(*this, buffering::against_pauses);
    }

    link_status status() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return current_status();
    }

    std::optional<channel_estimate> channel() const override
    {
        const std::lock_guard<std::mutex> lock(d_kernel_mutex);
        return d_equalizer.channel();
    }

    std::string method() const override { return d_method; }

private:
    link_status current_status() const
    {
        link_status now{"locked", "", d_sync->status(), d_equalizer.status()};
        if (!now.sync.locked && !d_ended_in_lock) {
            now.stage = now.sync.level_db < silent_db ? "signal" : "timing";
            now.failure = now.sync.failure;
        } else if (!now.symbols.locked) {
            now.stage = "channel";
            now.failure = now.symbols.failure;
        }
        return now;
    }

    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        d_ended_in_lock = false;
        for (std::size_t used = 0; used < count;) {
            const std::size_t piece = std::min<std::size_t>(
                count - used, check_samples - (taken() + used) % check_samples);
            for (std::size_t antenna = 0; antenna < items.size(); ++antenna)
                d_antennas[antenna] = static_cast<const gr_complex*>(items[antenna]) + used;
            d_sync->push(d_antennas, piece, *this);
            used += piece;
            if ((taken() + used) % check_samples == 0)
                check((taken() + used) / d_block_samples);
        }
    }

    void check(std::uint64_t input_blocks)
    {
        d_tags.forget_stranded(*d_sync);
        const link_status now = current_status();
        if (now.sync.locked && d_blocks > d_fruitful_at + d_patience) {
            d_patience = std::min(2 * d_patience, most_patience);
            d_sync->restart(*this);
        }
        if (is_status_due(now.stage == "locked", input_blocks))
            publish(now.to_pmt());
    }

    void take_tag(const gr::tag_t& tag) override
    {
        if (tags::is_discontinuity(tag.key))
            d_sync->restart(*this);
        d_tags.add(tag);
    }

    void finish() override
    {
        const sync_status before = d_sync->status();
        d_sync->finish(*this);
        d_ended_in_lock = before.locked || d_sync->status().locks > before.locks;
        publish(current_status().to_pmt());
    }

    void on_lock(const sync_status& status) override
    {
        d_fruitful_at = d_blocks;
        d_was_decoding = false;
        emit_tag(d_blocks * d_data_len, tags::sync_key(), to_dict(status));
    }

    void on_blocks(const antenna_samples& streams, std::size_t blocks) override
    {
        d_tags.release(*d_sync, blocks * d_block_samples,
                       [this](std::size_t sample, const gr::tag_t& tag) {
                           emit_tag((d_blocks + sample / d_block_samples) * d_data_len, tag);
                       });
        d_blocks += blocks;
        d_equalizer.push(streams, blocks, *this);
        note_decisions();
        if (d_was_decoding && d_blocks > d_fruitful_at + retune_blocks) {
            d_was_decoding = false;
            d_sync->doubt_frequency();
        }
    }

    void on_loss() override
    {
        d_equalizer.finish(*this);
        note_decisions();
    }

    void note_decisions()
    {
        const std::uint64_t locked_blocks = d_equalizer.status().locked_blocks;
        if (std::exchange(d_locked_blocks, locked_blocks) == locked_blocks)
            return;
        d_fruitful_at = d_blocks;
        d_patience = first_patience;
        d_was_decoding = true;
    }

    std::unique_ptr<synchronizer> d_sync;
    equalizer d_equalizer;
    const std::string d_method;
    const std::size_t d_block_samples;
    antenna_samples d_antennas;
    waiting_tags d_tags;
    std::uint64_t d_blocks = 0; // that the synchronizer has put out
    std::uint64_t d_locked_blocks = 0;
    std::uint64_t d_fruitful_at = 0;
    std::uint64_t d_patience = first_patience;
    bool d_was_decoding = false;
    bool d_ended_in_lock = false;
};

} // namespace

pmt::pmt_t link_status::to_pmt() const
{
    pmt::pmt_t dict = pmt::dict_update(to_dict(sync), to_dict(symbols));
    if (symbols.blocks == 0)
        dict = pmt::dict_add(dict, pmt::intern("snr_db"), pmt::from_double(sync.snr_db));
    return pmt::dict_update(dict, dict_of({{"stage", pmt::intern(stage)},
                                           {"locked", pmt::from_bool(stage == "locked")},
                                           {"failure", pmt::intern(failure)}}));
}

link_demodulator::sptr link_demodulator::make(const block_format& format,
                                              const std::string& method,
                                              const synchronizer::settings& settings)
{
    auto sync = std::make_unique<synchronizer>(format, settings);
    const estimator::sptr chosen =
        make_estimator(method, format, {settings.order, sync->streams()});
    return gnuradio::make_block_sptr<link_demodulator_impl>(format, settings, std::move(sync),
                                                            chosen);
}

} // namespace gr::blindchan
