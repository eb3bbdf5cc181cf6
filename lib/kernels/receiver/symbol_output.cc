// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/receiver/symbol_output.h"

#include <algorithm>
#include <utility>

namespace gr::blindchan {
namespace {

constexpr std::size_t batch_blocks = 32;
// A short burst is measured whole. In a long one, a sample of the blocks is enough, at a stride
// that no usual frame is a multiple of.
constexpr std::uint64_t measured_whole = 256;
constexpr std::uint64_t measuring_stride = 13;
constexpr double recent_blocks = 1024;

} // namespace

void symbol_output::mean_error::add(float error, double weight, double memory)
{
    count = std::min(count + weight, memory);
    value += (std::min(error, 1e6F) - value) * weight / count;
}

double symbol_output::mean_error::mer_db() const
{
    return count > 0 ? -10 * std::log10(value + 1e-12) : 0;
}

symbol_output::symbol_output(const block_format& format, int tx)
    : d_format(format),
      d_slicer(slicer::for_data(d_format)),
      d_batch(tx * batch_blocks * format.data_len()),
      d_streams(tx),
      d_decisions(format.data_len())
{
    for (int stream = 0; stream < tx; ++stream)
        d_streams[stream] = &d_batch[stream * stride()];
}

void symbol_output::begin_burst()
{
    d_burst = {};
    d_burst.first_block = d_blocks;
    d_in_burst[0] = d_in_burst[1] = {};
    d_is_data.reset();
    d_data_end = 0;
    d_last_cells.clear();
    d_last_was_data = false;
}

gr_complex* symbol_output::next(const block_format& format,
                                bool is_data,
                                const noise_report& noise,
                                listener& output)
{
    // A step from a block that is no data, or from none, is only a phase reference.
    if (format.is_differential())
        is_data &= std::exchange(d_last_was_data, is_data);
    const bool is_new_format = &format.as_settings() != &d_format.as_settings();
    const bool is_new_kind =
        is_data != d_is_data ||
        (is_new_format && format.constellation().name() != d_format.constellation().name());
    if (is_new_format || is_new_kind || noise != d_noise || d_batched == batch_blocks)
        flush(output);
    if (is_new_format) {
        d_slicer = slicer::for_data(format);
        d_format = format;
    }
    d_is_data = is_data;
    if (is_new_kind)
        output.on_data(is_data, format.constellation().name());
    if (noise != d_noise) {
        d_noise = noise;
        for (std::size_t stream = 0; noise && stream < noise->size(); ++stream)
            output.on_stream_noise(static_cast<int>(stream), (*noise)[stream]);
    }
    return &d_batch[d_batched++ * d_decisions.size()];
}

void symbol_output::flush(listener& output)
{
    if (d_batched == 0)
        return;
    if (d_format.is_differential())
        detect_differentially();
    measure();
    count();
    output.on_symbols(d_streams, std::exchange(d_batched, 0));
}

// The receiver took the phase step out of the samples, so it goes back in here.
void symbol_output::detect_differentially()
{
    const std::size_t length = d_decisions.size();
    const gr_complex rotation =
        phasor(d_format.phase_step() * pi / 180) * std::conj(d_format.differential_rotation());
    d_last_cells.resize(d_streams.size() * length);
    for (std::size_t stream = 0; stream < d_streams.size(); ++stream)
        for (std::size_t block = 0; block < d_batched; ++block) {
            gr_complex* cells = &d_batch[stream * stride() + block * length];
            gr_complex* last = &d_last_cells[stream * length];
            d_slicer.decide(d_decisions.data(), cells);
            for (std::size_t position = 0; position < length; ++position)
                cells[position] *=
                    rotation * std::conj(std::exchange(last[position], d_decisions[position]));
        }
}

void symbol_output::measure()
{
    for (std::size_t block = 0; block < d_batched; ++block) {
        const std::uint64_t place = d_burst.blocks + block;
        if (place >= measured_whole && place % measuring_stride != 0)
            continue;
        float error = 0;
        for (const gr_complex* symbols : d_streams)
            error +=
                d_slicer.decide(d_decisions.data(), symbols + block * d_decisions.size()).error();
        error /= static_cast<float>(d_streams.size());
        const double weight = place < measured_whole ? 1 : measuring_stride;
        for (int kind = 0; kind <= (d_is_data == true ? 1 : 0); ++kind) {
            d_recent[kind].add(error, weight, recent_blocks);
            d_in_burst[kind].add(error, weight, INFINITY);
        }
    }
}

void symbol_output::count()
{
    if (d_is_data == true) {
        std::vector<burst_status::run>& runs = d_burst.data_runs;
        if (!runs.empty() && runs.back().first + runs.back().second == d_burst.blocks)
            runs.back().second += d_batched;
        else if (runs.size() < burst_status::kept_runs)
            runs.emplace_back(d_burst.blocks, d_batched);
        d_burst.data_blocks += d_batched;
        d_burst.constellation = d_format.constellation().name();
        d_data_blocks += d_batched;
        d_data_end = d_burst.blocks + d_batched;
    }
    d_burst.blocks += d_batched;
    d_blocks += d_batched;
}

void symbol_output::describe(equalizer_status& status) const
{
    status.blocks = d_blocks;
    status.locked_blocks = d_data_blocks;
    status.mer_db = d_recent[status.locked && d_recent[1].count > 0 ? 1 : 0].mer_db();
    status.constellation = d_format.constellation().name();
}

void symbol_output::describe(burst_status& burst) const
{
    burst.first_block = d_burst.first_block;
    burst.blocks = d_burst.blocks;
    burst.data_blocks = d_burst.data_blocks;
    burst.data_runs = d_burst.data_runs;
    burst.constellation =
        d_burst.data_blocks > 0 ? d_burst.constellation : d_format.constellation().name();
    burst.mer_db = d_in_burst[d_in_burst[1].count > 0 ? 1 : 0].mer_db();
}

} // namespace gr::blindchan
