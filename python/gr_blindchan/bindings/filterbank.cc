// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/interference_filter.h"
#include "status.h"
#include "symbol_arrays.h"

#include <gnuradio/blindchan/filterbank.h>

namespace gr::blindchan::bindings {
namespace {

/*! The kernel, with the format that gives its arrays their shapes. */
struct shaped_filterbank : filterbank {
    shaped_filterbank(const block_format& given, const filterbank_options& options)
        : filterbank(given, options), format(given)
    {
    }

    block_format format;
};

py::array equalize(shaped_filterbank& self, const complex_array& samples)
{
    const antenna_samples rows = rows_of(samples);
    const std::size_t blocks = row_length(samples) / self.format.total_len();
    std::vector<gr_complex> symbols;
    {
        const py::gil_scoped_release unlocked;
        symbols = self.equalize(rows, blocks);
    }
    return to_array(symbols, {static_cast<py::ssize_t>(blocks), self.format.data_len()});
}

/*! The synchronizer's first stage alone, on one antenna, for tests and measurements. */
py::tuple suppress_interference(const block_format& format,
                                const complex_array& samples,
                                int samples_per_symbol,
                                std::size_t chunk)
{
    synchronizer::settings settings;
    settings.samples_per_symbol = samples_per_symbol;
    interference::interference_filter filter(format, settings);
    complex_array cleaned(samples.size());
    gr_complex* next = cleaned.mutable_data();
    const auto keep = [&next](const antenna_samples& rows, std::size_t count) {
        next = std::copy_n(rows.front(), count, next);
    };
    std::size_t longest_delay = 0;
    for (std::size_t done = 0, size = samples.size(); done < size;) {
        const std::size_t count = std::clamp<std::size_t>(chunk, 1, size - done);
        filter.push({samples.data() + done}, count, keep);
        done += count;
        const std::size_t put_out = next - cleaned.data();
        longest_delay = std::max(longest_delay, put_out > 0 ? done - put_out : 0);
    }
    filter.flush(keep);
    sync_status status;
    filter.describe(status);
    py::dict found = to_python(status);
    found["longest_delay"] = longest_delay;
    return py::make_tuple(cleaned[py::slice(0, next - cleaned.data(), 1)], found);
}

} // namespace

void bind_filterbank(py::module& module)
{
    using namespace py::literals;
    using order_type = std::optional<int>;
    const filterbank_options usual;

    module.def("_suppress_interference", &suppress_interference, "fmt"_a, "samples"_a,
               "samples_per_symbol"_a = 1, "chunk"_a = 1 << 20);

    module.def(
        "max_tones",
        [](const block_format& format, order_type order, int rx, int stack) {
            return max_tones(format, {order, rx, stack});
        },
        "fmt"_a, "order"_a = py::none(), "rx"_a = usual.rx, "stack"_a = usual.stack, R"(
The most interfering tones that min_variance and the filterbank can suppress. On one antenna with
every carrier in use: stack * guard_len - 1 on zero padding, and order fewer on a cyclic prefix.)");

    py::class_<shaped_filterbank>(module, "filterbank", R"(
Amleh's blind receiver for a link under narrowband interference: the min_variance estimate, and
filters that pass one symbol each with the least output power. For observations x = A(h) s + w:

    s = (A^H R^-1 A)^-1 A^H R^-1 x,    R = E[x x^H]

stack is the blocks in one observation. loading is added to the covariance's diagonal, in noise
variances. refine designs the filters again on what the decisions leave over. power is that of
the inverse covariance in the channel estimate: 1 is the paper's, and 2 is more accurate.)")
        .def(py::init([](const block_format& format, order_type order, int rx, int stack,
                         double loading, bool refine, int power) {
                 return std::make_unique<shaped_filterbank>(
                     format, filterbank_options{order, rx, stack, loading, refine, power});
             }),
             "fmt"_a, "order"_a = py::none(), "rx"_a = usual.rx, "stack"_a = usual.stack,
             "loading"_a = usual.loading, "refine"_a = usual.refine, "power"_a = usual.power)
        .def("equalize", &equalize, "samples"_a, R"(
Unbiased data symbols [block, position] from samples [rx, sample] that start at a block. They are
known up to a symmetry of the format, which is the same from one call to the next.)")
        .def(
            "channel", [](const shaped_filterbank& self) { return self.channel(); },
            "The channel_estimate behind the latest symbols, or None.")
        .def("reset", &shaped_filterbank::reset, "The next call has no relation to the last.")
        .def("min_blocks", &shaped_filterbank::min_blocks,
             "The fewest blocks from which it can find a channel.");

    block_class<filterbank_equalizer>(module, "filterbank_equalizer", R"(
Samples, one port per antenna, to data symbols: runs a filterbank on every `window` blocks. It
needs no estimator before it.)")
        .def(py::init([](const block_format& format, order_type order, int rx, int stack,
                         double loading, bool refine, int window, int power) {
                 return filterbank_equalizer::make(
                     format, {order, rx, stack, loading, refine, power}, window);
             }),
             "fmt"_a, "order"_a = py::none(), "rx"_a = usual.rx, "stack"_a = usual.stack,
             "loading"_a = usual.loading, "refine"_a = usual.refine, "window"_a = 400,
             "power"_a = usual.power)
        .def("channel", &filterbank_equalizer::channel, "The latest channel_estimate, or None.")
        .def("failure", &filterbank_equalizer::failure,
             "Why the latest window gave zeros. Empty if it gave symbols.");
}

} // namespace gr::blindchan::bindings
