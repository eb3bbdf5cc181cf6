// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/synchronizer.h>

#include "kernels/core/require.h"
#include "kernels/filterbank/filterbank_stage.h"
#include "kernels/front_end/interference_filter.h"
#include "kernels/sync/searcher.h"
#include "kernels/sync/tracker.h"

#include <cstring>

namespace gr::blindchan {
namespace {

BLINDCHAN_DISPATCH void take_every_other(float* out, const float* in, std::size_t count)
{
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i)
        std::memcpy(out + 2 * i, in + 4 * i, sizeof(gr_complex));
}

enum class state {
    searching, // for a guard that repeats; a detection leads to acquiring
    acquiring, // until the signal ends or fills a window; then tracking, or searching if unproven
    tracking,  // blocks come out; the signal's end or a lost CFO leads to searching
    retuning,  // the listener has asked for another CFO: one lock ends, and the next is tracked
};

} // namespace

/*!
 * Runs those states. Every step waits for a fixed amount of input and reads no
 * more than that, which is why the cutting of the input does not matter.
 */
class synchronizer::engine {
public:
    engine(const block_format& format, const settings& chosen)
        : d_plan(format, chosen),
          d_store(d_plan),
          d_view(d_plan, d_store),
          d_offsets(format.is_ofdm() ? sync::make_ofdm_offset_finder(d_plan, d_view)
                                     : sync::make_single_carrier_offset_finder(d_plan, d_view)),
          d_searcher(d_plan, d_store, d_view),
          d_edges(d_plan, d_view),
          d_acquisition(d_plan, d_store, d_view, d_edges, *d_offsets),
          d_phases(streams()),
          d_streams(streams())
    {
        if (chosen.suppress_interference)
            d_interference.emplace(d_plan);
        if (chosen.filterbank_stack)
            d_filterbank.emplace(format, chosen);
    }

    void push(const antenna_samples& samples, std::size_t count, listener& output)
    {
        require(static_cast<int>(samples.size()) == d_plan.rx, "samples are of ", samples.size(),
                " antennas; give ", d_plan.rx, ", or change rx");
        if (d_interference)
            d_interference->push(samples, count, store_for(output));
        else
            store_for(output)(samples, count);
    }

    void flush(listener& output)
    {
        if (d_interference)
            d_interference->flush(store_for(output));
        d_store.close();
        run(output);
        d_store.reopen();
        d_searcher.start_at(d_store.end());
    }

    void doubt_frequency()
    {
        if (d_tracker)
            d_tracker->doubt_frequency();
    }

    const std::vector<double>& other_frequency_offsets() const
    {
        return d_tracker ? d_tracker->verdict().others : d_last_others;
    }

    bool try_next_frequency()
    {
        if (!d_tracker || d_tracker->is_lost() || other_frequency_offsets().empty())
            return false;
        d_state = state::retuning;
        return true;
    }

    sync_status status() const
    {
        sync_status status = d_status;
        status.locked = d_tracker.has_value();
        if (d_tracker)
            d_tracker->describe(status);
        if (!d_tracker && status.locks == 0)
            status.level_db = sync::decibels(d_searcher.level());
        if (d_interference)
            d_interference->describe(status);
        if (!d_tracker)
            status.failure = failure(status.tones);
        return status;
    }

    int streams() const { return d_plan.rx * d_plan.oversampling; }

    double position() const
    {
        if (d_tracker)
            return d_tracker->position();
        return d_state == state::acquiring ? d_burst.earliest : d_searcher.earliest();
    }

    double output_position() const
    {
        return d_filterbank ? d_filterbank->position().value_or(position()) : position();
    }

private:
    static filterbank_stage::sink blocks_for(listener& output)
    {
        return [&output](const antenna_samples& streams, std::size_t blocks) {
            output.on_blocks(streams, blocks);
        };
    }

    void put_out(const antenna_samples& streams, int blocks, listener& output)
    {
        if (d_filterbank)
            d_filterbank->push(streams, blocks, position(), blocks_for(output));
        else
            output.on_blocks(streams, blocks);
    }

    interference::interference_filter::sink store_for(listener& output)
    {
        return [this, &output](const antenna_samples& samples, std::size_t count) {
            for (std::size_t done = 0; done < count;) {
                done += d_store.append(samples, done, count - done);
                run(output);
            }
        };
    }

    void run(listener& output)
    {
        while (step(output))
            d_store.release(d_view.first_read(position()));
    }

    // False if more input is needed.
    bool step(listener& output)
    {
        switch (d_state) {
        case state::searching:
            return search();
        case state::acquiring:
            return acquire(output);
        case state::tracking:
            return track(output);
        case state::retuning:
            return retune(output);
        }
        return false;
    }

    bool search()
    {
        if (!d_searcher.can_step())
            return false;
        if (std::optional<sync::burst> seen = d_searcher.step()) {
            d_burst = std::move(*seen);
            d_edges.begin(d_burst);
            d_state = state::acquiring;
        }
        return true;
    }

    bool acquire(listener& output)
    {
        if (!d_edges.can_step(d_burst))
            return false;
        if (!d_edges.step(d_burst))
            return true;
        if (const std::optional<sync::lock_start> start = d_acquisition.acquire(d_burst)) {
            d_tracker.emplace(d_plan, d_view, *d_offsets, *start);
            begin_lock(output);
        } else {
            const sync::segment& unproven = d_burst.signal;
            d_searcher.skip_to(std::llround(unproven.start.position) +
                               d_plan.samples(unproven.blocks - sync::group_blocks));
            d_state = state::searching;
        }
        return true;
    }

    void begin_lock(listener& output)
    {
        d_state = state::tracking;
        d_status.first_sample = std::llround(position());
        ++d_status.locks;
        output.on_lock(status());
    }

    void end_lock(listener& output)
    {
        if (d_filterbank)
            d_filterbank->finish(blocks_for(output));
        d_tracker->describe(d_status);
        d_last_others = d_tracker->verdict().others;
        d_searcher.start_at(std::llround(position()));
        d_tracker.reset();
        d_state = state::searching;
        output.on_loss();
    }

    bool retune(listener& output)
    {
        sync::tracker retuned = *d_tracker;
        end_lock(output);
        retuned.take_next_cfo();
        d_tracker.emplace(std::move(retuned));
        begin_lock(output);
        return true;
    }

    bool track(listener& output)
    {
        if (!d_tracker->can_step())
            return false;
        const int blocks = d_tracker->next_blocks();
        d_status.blocks += blocks;
        if (blocks > 0)
            put_out(streams_of(d_view.from(0), blocks), blocks, output);
        d_tracker->advance(blocks);
        if (d_tracker->is_lost())
            end_lock(output);
        return true;
    }

    const antenna_samples& streams_of(const antenna_samples& rows, int blocks)
    {
        if (d_plan.oversampling == 1)
            return rows;
        const std::size_t count = d_plan.samples(blocks) / 2;
        for (int stream = 0; stream < streams(); ++stream) {
            d_phases[stream].resize(std::max(d_phases[stream].size(), count));
            take_every_other(as_floats(d_phases[stream].data()),
                             as_floats(rows[stream / 2] + stream % 2), count);
            d_streams[stream] = d_phases[stream].data();
        }
        return d_streams;
    }

    std::string failure(const std::vector<interferer>& tones) const
    {
        if (d_status.locks > 0)
            return "the signal ended or was lost; check the transmitter if it should be sending";
        if (d_state == state::acquiring || d_store.end() < d_plan.samples(sync::min_run_blocks) ||
            d_searcher.position() == 0)
            return "too few samples to find the blocks; give more";
        // What is left of a tone at this depth is the canceller's own error.
        if (!tones.empty() && sync::decibels(d_searcher.level()) < tones.front().level_db - 60)
            return "the samples hold only a constant or tones; check the source and the frequency";
        if (d_searcher.has_varied())
            return concatenate("no signal with ", d_plan.is_cp ? "a cyclic prefix" : "zero padding",
                               " of ", d_plan.guard, " in every ", d_plan.total,
                               " samples; check the waveform, sample rate, frequency and gain");
        if (d_store.was_invalid(d_searcher.position() - d_plan.samples(sync::group_blocks)))
            return "the samples are NaN, infinite or huge; check the source and its datatype";
        return "the samples are all zero or constant; check the source and its gain";
    }

    sync::sync_plan d_plan;
    std::optional<interference::interference_filter> d_interference;
    std::optional<filterbank_stage> d_filterbank;
    sync::sample_store d_store;
    sync::aligned_blocks d_view;
    std::unique_ptr<sync::offset_finder> d_offsets;
    sync::searcher d_searcher;
    sync::edge_finder d_edges;
    sync::acquisition d_acquisition;
    state d_state = state::searching;
    sync::burst d_burst;                    // while acquiring
    std::optional<sync::tracker> d_tracker; // while there is a lock
    std::vector<double> d_last_others;
    std::vector<complex_vector> d_phases;
    antenna_samples d_streams;
    sync_status d_status;
};

synchronizer::synchronizer(const block_format& format, const settings& chosen)
    : d_engine(std::make_unique<engine>(format, chosen))
{
}

synchronizer::~synchronizer() = default;

void synchronizer::push(const antenna_samples& samples, std::size_t count, listener& output)
{
    d_engine->push(samples, count, output);
}

void synchronizer::finish(listener& output)
{
    d_engine->flush(output);
}

void synchronizer::restart(listener& output)
{
    d_engine->flush(output);
}

void synchronizer::doubt_frequency()
{
    d_engine->doubt_frequency();
}

std::vector<double> synchronizer::other_frequency_offsets() const
{
    return d_engine->other_frequency_offsets();
}

bool synchronizer::try_next_frequency()
{
    return d_engine->try_next_frequency();
}

sync_status synchronizer::status() const
{
    return d_engine->status();
}

int synchronizer::streams() const
{
    return d_engine->streams();
}

double synchronizer::position() const
{
    return d_engine->output_position();
}

} // namespace gr::blindchan
