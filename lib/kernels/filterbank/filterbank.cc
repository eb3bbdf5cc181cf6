// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/filterbank.h>

#include "kernels/core/require.h"
#include "kernels/filterbank/filterbank_solver.h"

#include <algorithm>

namespace gr::blindchan {

int max_tones(const block_format& format, const filterbank_options& options)
{
    const long order = options.order.value_or(format.guard_len());
    require_range<long>("max_tones: order", order, 0, format.guard_len());
    require_range("max_tones: rx", options.rx, 1, limits::antennas);
    require_range("max_tones: stack", options.stack, 1, limits::covariance_size);
    const long stack = options.stack;
    const long rows = options.rx * (stack * format.total_len() - (format.is_cp() ? order : 0));
    const long symbols = stack * static_cast<long>(format.active_bins().size());
    return static_cast<int>(
        std::clamp<long>(rows - symbols - 1, 0, std::numeric_limits<int>::max()));
}

class filterbank::impl {
public:
    impl(const block_format& format, const filterbank_options& options)
        : d_solver(format, options), d_format(format)
    {
    }

    complex_vector equalize(const antenna_samples& samples, std::size_t blocks)
    {
        filterbank_solver::solution found = d_solver.solve(samples, blocks);
        complex_vector& taps = found.channel.taps;
        const gr_complex turn = channel ? nearest_turn(d_format, taps, channel->taps) : 1;
        found.phases *= complex_double(turn);
        // The next window is compared with the channel as it was at this one's end.
        scale(taps.data(), taps.data(), gr_complex(found.phases.tail(1)[0]), taps.size());
        channel = std::move(found.channel);

        complex_vector data(blocks * d_format.data_len());
        Eigen::Map<Eigen::MatrixXcf>(data.data(), d_format.data_len(), found.symbols.cols()) =
            (found.symbols.topRows(d_format.data_len()) * found.phases.conjugate().asDiagonal())
                .cast<gr_complex>();
        return data;
    }

    int min_blocks() const { return d_solver.min_blocks(); }

    std::optional<channel_estimate> channel;

private:
    filterbank_solver d_solver;
    block_format d_format;
};

filterbank::filterbank(const block_format& format, const filterbank_options& options)
    : d_impl(std::make_unique<impl>(format, options))
{
}

filterbank::~filterbank() = default;

std::vector<gr_complex> filterbank::equalize(const antenna_samples& samples, std::size_t blocks)
{
    return d_impl->equalize(samples, blocks);
}

const std::optional<channel_estimate>& filterbank::channel() const
{
    return d_impl->channel;
}

void filterbank::reset()
{
    d_impl->channel.reset();
}

int filterbank::min_blocks() const
{
    return d_impl->min_blocks();
}

} // namespace gr::blindchan
