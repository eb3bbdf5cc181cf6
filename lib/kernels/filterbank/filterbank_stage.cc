// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/filterbank/filterbank_stage.h"

#include "kernels/filterbank/filterbank_solver.h"

#include <gnuradio/blindchan/make_estimator.h>

#include <algorithm>

namespace gr::blindchan {
namespace {

// Filters from K observations of n samples keep a share 1 - n / K of the best SINR (Reed, Mallett
// and Brennan), so a window of 2 n blocks loses 3 dB.
constexpr std::size_t blocks_per_row = 2;
constexpr std::size_t shortest_window = 400;
// A window starts so many blocks early, since its first block lacks the echoes of the one before.
constexpr std::size_t overlap = 2;

filterbank_options options_for(const synchronizer::settings& chosen)
{
    filterbank_options options{chosen.order, chosen.rx * chosen.samples_per_symbol};
    options.stack = chosen.filterbank_stack.value_or(options.stack);
    options.power = best_min_variance_power;
    return options;
}

} // namespace

filterbank_stage::filterbank_stage(const block_format& format, const synchronizer::settings& chosen)
    : d_solver(std::make_unique<filterbank_solver>(format, options_for(chosen))),
      d_total_len(format.total_len()),
      d_input_len(d_total_len * chosen.samples_per_symbol),
      d_window(std::max(shortest_window,
                        blocks_per_row * options_for(chosen).rx * d_solver->model().rows())),
      d_held(options_for(chosen).rx)
{
}

filterbank_stage::~filterbank_stage() = default;

void filterbank_stage::push(const antenna_samples& streams,
                            std::size_t blocks,
                            double position,
                            const sink& output)
{
    for (std::size_t done = 0; done < blocks;) {
        if (!d_position)
            d_position = position + static_cast<double>(done * d_input_len);
        const std::size_t count = std::min(blocks - done, d_window - waiting());
        for (std::size_t stream = 0; stream < d_held.size(); ++stream) {
            const gr_complex* first = streams[stream] + done * d_total_len;
            d_held[stream].insert(d_held[stream].end(), first, first + count * d_total_len);
        }
        done += count;
        if (waiting() == d_window)
            put_out_waiting(output);
    }
}

void filterbank_stage::finish(const sink& output)
{
    if (waiting() > 0)
        put_out_waiting(output);
    for (complex_vector& held : d_held)
        held.clear();
    d_served = 0;
}

void filterbank_stage::put_out_waiting(const sink& output)
{
    const std::size_t fresh = waiting();
    const std::size_t blocks = std::min(d_served + fresh, d_window + overlap);
    antenna_samples rows;
    for (complex_vector& held : d_held) {
        held.erase(held.begin(), held.end() - static_cast<std::ptrdiff_t>(blocks * d_total_len));
        rows.push_back(held.data());
    }
    d_served = blocks;

    std::vector<complex_vector> cleaned = d_held;
    try {
        if (blocks * blocks_per_row > d_window) {
            const filterbank_solver::solution found = d_solver->solve(rows, blocks);
            cleaned = d_solver->model().receive(found.symbols, found.channel);
        }
    } catch (const std::runtime_error&) {
        // The equalizer finds the same fault in the blocks, and names it in its status.
    }
    for (std::size_t stream = 0; stream < rows.size(); ++stream)
        rows[stream] = &cleaned[stream][(blocks - fresh) * d_total_len];
    output(rows, fresh);
    d_position.reset();
}

} // namespace gr::blindchan
