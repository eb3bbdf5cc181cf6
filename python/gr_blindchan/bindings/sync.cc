// SPDX-License-Identifier: GPL-3.0-or-later
#include "status.h"

#include "kernels/core/fourth_order.h"
#include "kernels/core/mth_power.h"

#include <gnuradio/blindchan/block_sync.h>

namespace gr::blindchan::bindings {
namespace {

/*! Gathers the kernel's output into one array for each lock. */
class array_synchronizer : private synchronizer::listener {
public:
    array_synchronizer(const block_format& format, const synchronizer::settings& chosen)
        : d_kernel(format, chosen), d_block_len(format.total_len()), d_rows(d_kernel.streams())
    {
    }

    py::list synchronize(const complex_array& samples, bool last)
    {
        d_kernel.push(rows_of(samples), row_length(samples), *this);
        if (last)
            d_kernel.finish(*this);
        close_piece();
        return std::exchange(d_pieces, py::list());
    }

    py::dict status() const { return to_python(d_kernel.status()); }
    std::vector<double> other_frequency_offsets() const
    {
        return d_kernel.other_frequency_offsets();
    }
    bool try_next_frequency() { return d_kernel.try_next_frequency(); }

private:
    void on_lock(const sync_status&) override {}

    void on_blocks(const antenna_samples& streams, std::size_t blocks) override
    {
        for (std::size_t row = 0; row < d_rows.size(); ++row)
            d_rows[row].append(reinterpret_cast<const char*>(streams[row]),
                               blocks * d_block_len * sizeof(gr_complex));
    }

    void on_loss() override { close_piece(); }

    void close_piece()
    {
        const std::size_t length = d_rows.front().size() / sizeof(gr_complex);
        if (length == 0)
            return;
        complex_array samples({d_rows.size(), length});
        for (std::size_t row = 0; row < d_rows.size(); ++row) {
            d_rows[row].copy(reinterpret_cast<char*>(samples.mutable_data(row)), std::string::npos);
            d_rows[row].clear();
        }
        d_pieces.append(py::make_tuple(samples, status()));
    }

    synchronizer d_kernel;
    std::size_t d_block_len;
    std::vector<std::string> d_rows; // bytes, which copy quickly though bindings are not optimized
    py::list d_pieces;
};

template <typename Class, typename Factory>
void define_constructor(Class& bound, Factory make)
{
    const synchronizer::settings usual;
    bound.def(py::init([make](const block_format& format, int rx, std::optional<int> order,
                              std::optional<double> max_frequency_offset, int samples_per_symbol,
                              bool suppress_interference) {
                  return make(format,
                              {rx, order, max_frequency_offset.value_or(synchronizer::automatic),
                               samples_per_symbol, suppress_interference});
              }),
              py::arg("fmt"), py::arg("rx") = usual.rx, py::arg("order") = py::none(),
              py::arg("max_frequency_offset") = py::none(),
              py::arg("samples_per_symbol") = usual.samples_per_symbol,
              py::arg("suppress_interference") = usual.suppress_interference);
}

// Private, for the tests of what the synchronizer and the equalizer share.
void bind_shared_algorithms(py::module& module)
{
    module.def("_mth_power", [](const block_format& format, int power, double noise,
                                complex_vector values, bool one_by_one) {
        const mth_power method(format.constellation(), power, noise);
        if (one_by_one)
            std::transform(values.begin(), values.end(), values.begin(), method);
        else
            method.apply(values.data(), values.size());
        return to_array(values);
    });
    module.def("_fourth_order_equalize", [](const complex_array& given, int taps, int steps,
                                            const complex_vector& start) {
        const auto length = [&](int axis) { return static_cast<int>(given.shape(axis)); };
        block_spectra spectra(length(0), length(1), length(2));
        std::copy_n(given.data(), spectra.values.size(), spectra.values.begin());
        const fourth_order_result result = fourth_order_equalize(spectra, taps, steps, start);
        return py::make_tuple(to_array(result.response, {length(1), length(2)}),
                              to_array(result.symbols, {length(0), length(2)}));
    });
}

} // namespace

void bind_sync(py::module& module)
{
    bind_shared_algorithms(module);
    py::class_<array_synchronizer> kernel(module, "synchronizer",
                                          R"(
Finds a signal's blocks blindly, and removes DC, IQ imbalance, CFO and SCO.

A cyclic prefix repeats after N = block_len samples, and zero padding is a dip in the power:

    x(n + N) x*(n) peaks in the prefix, at the phase 2 pi N CFO

The channel is centred in delays 0 to order. max_frequency_offset limits the CFO search, in cycles
per sample. With samples_per_symbol=2, each antenna gives two streams: its even and its odd samples.
suppress_interference removes tones and neighbouring signals first.)");
    define_constructor(kernel,
                       [](const block_format& format, const synchronizer::settings& chosen) {
                           return std::make_unique<array_synchronizer>(format, chosen);
                       });
    kernel
        .def("synchronize", &array_synchronizer::synchronize, py::arg("samples"),
             py::arg("last") = true,
             "Takes [rx, sample] and returns a pair for each lock: whole blocks as [stream, "
             "sample], and the status after them. With last=False the stream goes on in the next "
             "call, and so may a lock: status['locks'] is its number.")
        .def("other_frequency_offsets", &array_synchronizer::other_frequency_offsets,
             "The last lock's other candidates for the CFO, likeliest first, each less the CFO in "
             "use, in cycles per sample.")
        .def("try_next_frequency", &array_synchronizer::try_next_frequency,
             "Ends the lock before its next block, and begins one there with the next candidate. "
             "False if there is no lock or no other candidate.")
        .def("status", &array_synchronizer::status, "Lock state, offsets and levels, as a dict.");

    py::class_<block_sync, gr::block, gr::basic_block, block_sync::sptr> block(
        module, "block_sync",
        "The synchronizer as a block: antennas in, whole blocks out, with a blindchan_sync tag at "
        "each lock and a 'status' message port.");
    define_constructor(block, &block_sync::make);
    block.def(
        "status", [](const block_sync& self) { return to_python(wait_for_status(self)); },
        "Lock state, offsets and levels, as a dict.");
}

} // namespace gr::blindchan::bindings
