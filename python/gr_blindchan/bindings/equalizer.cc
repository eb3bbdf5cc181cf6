// SPDX-License-Identifier: GPL-3.0-or-later
#include "status.h"

#include <gnuradio/blindchan/fde_equalizer.h>
#include <gnuradio/blindchan/link_demodulator.h>
#include <gnuradio/blindchan/make_estimator.h>

namespace gr::blindchan::bindings {
namespace {

using namespace py::literals;
using optional_name = std::optional<std::string>;
using optional_array = std::optional<complex_array>;

bool is_second(const char* name,
               const std::string& value,
               const std::string& first,
               const std::string& second)
{
    if (value != first && value != second)
        throw py::value_error("equalizer: " + std::string(name) + " is '" + value + "'; use '" +
                              first + "' or '" + second + "'");
    return value == second;
}

equalizer_settings settings_from(const std::string& mode,
                                 const py::object& taps,
                                 double noise_variance,
                                 bool causal,
                                 bool refine,
                                 bool track,
                                 const std::string& combining,
                                 int tx,
                                 const optional_array& pilot_block,
                                 const std::string& start,
                                 const optional_name& constellation)
{
    equalizer_settings settings{is_second("mode", mode, "mmse", "zf"),
                                is_second("combining", combining, "mrc", "egc"),
                                std::nullopt,
                                causal,
                                refine,
                                track,
                                tx};
    settings.starts_from_estimate = is_second("start", start, "any", "estimate");
    if (constellation && *constellation != "auto")
        throw py::value_error("equalizer: constellation is '" + *constellation +
                              "'; use 'auto', or None for that of the format");
    settings.finds_constellation = constellation.has_value();
    if (!taps.is_none()) {
        settings.known =
            py::type::of<channel_estimate>()(taps, noise_variance).cast<channel_estimate>();
        settings.known->ambiguity = "none";
        settings.known->method = "known";
        settings.tx = tx == 1 ? settings.known->tx : tx;
    }
    if (pilot_block)
        settings.pilot_block.assign(pilot_block->data(), pilot_block->data() + pilot_block->size());
    return settings;
}

struct collector : equalizer::listener {
    explicit collector(const equalizer& kernel)
        : data_len(kernel.format().data_len()), rows(kernel.tx())
    {
    }

    void on_symbols(const antenna_samples& streams, std::size_t blocks) override
    {
        for (std::size_t row = 0; row < rows.size(); ++row)
            rows[row].append(reinterpret_cast<const char*>(streams[row]),
                             blocks * data_len * sizeof(gr_complex));
    }

    py::array array() const
    {
        const std::size_t length = rows[0].size() / sizeof(gr_complex);
        std::vector<py::ssize_t> shape = {static_cast<py::ssize_t>(length) / data_len, data_len};
        if (rows.size() > 1)
            shape.insert(shape.begin(), static_cast<py::ssize_t>(rows.size()));
        complex_array all(shape);
        for (std::size_t row = 0; row < rows.size(); ++row)
            rows[row].copy(reinterpret_cast<char*>(all.mutable_data() + row * length),
                           std::string::npos);
        return all;
    }

    py::ssize_t data_len;
    std::vector<std::string> rows; // bytes, which copy quickly though bindings are not optimized
};

py::array equalize(equalizer& self,
                   const complex_array& samples,
                   const std::optional<channel_estimate>& estimate)
{
    collector output(self);
    self.push(rows_of(samples), row_length(samples) / self.format().total_len(), output);
    try {
        if (estimate)
            self.apply(*estimate, output);
    } catch (const std::invalid_argument&) {
        self.finish(output);
        throw;
    }
    self.finish(output);
    return output.array();
}

void bind_kernel(py::module& module)
{
    const auto make = [](const block_format& format, std::optional<int> rx, const std::string& mode,
                         const py::object& taps, double noise_variance, bool refine, bool track,
                         const std::string& combining, int tx, const optional_array& pilot_block,
                         const std::string& start, const optional_name& constellation) {
        const auto settings = settings_from(mode, taps, noise_variance, false, refine, track,
                                            combining, tx, pilot_block, start, constellation);
        return std::make_unique<equalizer>(
            format, rx.value_or(settings.known ? settings.known->rx : settings.tx), settings);
    };
    py::class_<equalizer>(module, "equalizer",
                          R"(
The kernel of fde_equalizer, for arrays. It takes the same options.

It combines the antennas r on each subcarrier m, and on single carrier then takes the inverse DFT:

    U(m) = sum of conj(H_r(m)) X_r(m) / (sum of |H_r(m)|^2 + noise variance)

Zero forcing leaves the noise out. H starts from a blind estimate, is fitted again to the decisions,
and is then tracked from block to block.)")
        .def(py::init(make), "fmt"_a, "rx"_a = py::none(), py::kw_only(), "mode"_a = "mmse",
             "taps"_a = py::none(), "noise_variance"_a = 0.0, "refine"_a = true, "track"_a = true,
             "combining"_a = "mrc", "tx"_a = 1, "pilot_block"_a = py::none(), "start"_a = "any",
             "constellation"_a = py::none())
        .def("equalize", &equalize, "samples"_a, "estimate"_a = py::none(), R"(
One burst, as [rx, sample] from the first sample of a block, to its data symbols: [block, symbol],
or [tx, block, symbol] for several transmitters. With neither an estimate nor known taps, it starts
from the constellation alone.)")
        .def(
            "status", [](const equalizer& self) { return to_python(self.status()); },
            "As fde_equalizer's.")
        .def("channel", &equalizer::channel, "The channel that was used last, or None.");
}

void bind_block(py::module& module)
{
    const auto make = [](const block_format& format, const std::string& mode,
                         const py::object& taps, double noise_variance, std::optional<int> rx,
                         bool causal, bool refine, bool track, const std::string& combining, int tx,
                         const optional_array& pilot_block, const std::string& start,
                         const optional_name& constellation) {
        return fde_equalizer::make(format,
                                   settings_from(mode, taps, noise_variance, causal, refine, track,
                                                 combining, tx, pilot_block, start, constellation),
                                   rx);
    };
    py::class_<fde_equalizer, gr::block, gr::basic_block, fde_equalizer::sptr>(module,
                                                                               "fde_equalizer", R"(
Equalizes blocks to unit-power data symbols, driven by blindchan_estimate tags. It has one input per
antenna and one output per transmitter.

mode is "mmse" or "zf", and combining "mrc" or "egc". taps, as [tap], [rx, tap] or [rx, tx, tap],
with their noise_variance, are used as they are in place of estimates. rx=None takes as many antennas
as are connected. causal holds nothing back, and gives zeros until the first estimate. refine refits
the channel on decisions. track follows gain and phase, and with refine the channel. pilot_block is
[tx, symbol] of the stream's first block: it tells transmitters apart, and settles the phase
ambiguity. start="estimate" acquires from the estimate alone, where "any" also tries the constellation
and the previous channel. constellation="auto" finds that of each burst.)")
        .def(py::init(make), "fmt"_a, "mode"_a = "mmse", "taps"_a = py::none(),
             "noise_variance"_a = 0.0, "rx"_a = py::none(), "causal"_a = false, "refine"_a = true,
             "track"_a = true, "combining"_a = "mrc", "tx"_a = 1, "pilot_block"_a = py::none(),
             "start"_a = "any", "constellation"_a = py::none())
        .def(
            "set_mode",
            [](fde_equalizer& self, const std::string& mode) {
                self.set_zero_forcing(is_second("mode", mode, "mmse", "zf"));
            },
            "mode"_a, py::call_guard<py::gil_scoped_release>(), "Takes effect at the next block.")
        .def(
            "status", [](const fde_equalizer& self) { return to_python(wait_for_status(self)); },
            "The lock, what gave it or why there is none, MER, SNR and counts of blocks.")
        .def("channel", &fde_equalizer::channel, py::call_guard<py::gil_scoped_release>(),
             "The channel in use, as a channel_estimate, or None.");
}

void bind_demodulator(py::module& module)
{
    using count = std::optional<int>;
    const auto make = [](const block_format& format, const std::string& method, int rx,
                         int samples_per_symbol, std::optional<double> max_frequency_offset,
                         count order, count window, double forgetting, count repetitions,
                         count stack, const std::string& mode, const std::string& combining,
                         bool refine, bool track, const std::string& start,
                         const optional_name& constellation, std::optional<int> power,
                         bool suppress_interference, const optional_name& code, bool throttle) {
        synchronizer::settings timing{rx, order,
                                      max_frequency_offset.value_or(synchronizer::automatic),
                                      samples_per_symbol, suppress_interference};
        equalizer_settings equalizing = settings_from(mode, py::none(), 0, false, refine, track,
                                                      combining, 1, {}, start, constellation);
        equalizing.window = window;
        equalizing.forgetting = forgetting;
        equalizing.throttle = throttle;
        const int streams = synchronizer(format, timing).streams();
        if (method == "filterbank")
            timing.filterbank_stack = stack.value_or(2);
        return link_demodulator::make(format,
                                      make_estimator(timing.filterbank_stack ? "auto" : method,
                                                     format,
                                                     {order, streams, 1, stack, repetitions,
                                                      power.value_or(best_min_variance_power)}),
                                      timing, equalizing, code.value_or(""));
    };
    const auto status = [](const link_demodulator& self) {
        return py::module::import("pmt").attr("to_python")(wait_for_status(self).to_pmt());
    };
    const auto bursts = [](const link_demodulator& self) {
        py::list list;
        for (const burst_status& burst : without_gil([&] { return self.bursts(); }))
            list.append(to_python(burst));
        return list;
    };
    const auto recent_blocks = [](const link_demodulator& self) {
        return to_array(without_gil([&] { return self.recent_blocks(); }));
    };
    py::class_<link_demodulator, gr::block, gr::basic_block, link_demodulator::sptr>(
        module, "link_demodulator", R"(
Synchronizer, estimator and equalizer in one block: a radio's samples in, one port per antenna, and
data symbols out. The estimator runs only while there is no lock. max_frequency_offset is in cycles
per input sample. The keyword arguments are those of make_estimator, channel_estimator, block_sync
and fde_equalizer. The method "filterbank" is "auto" behind Amleh's filters, for narrowband noise.
With the code of a packet_encoder, it decodes the packets, refits the channel on them, and hands them
to a packet_decoder in tags. throttle seldom tries a signal that keeps failing, to keep up with a
radio; turn it off for a recording.)")
        .def(py::init(make), "fmt"_a, "method"_a = "auto", "rx"_a = 1, "samples_per_symbol"_a = 1,
             "max_frequency_offset"_a = py::none(), py::kw_only(), "order"_a = py::none(),
             "window"_a = py::none(), "forgetting"_a = 0.0, "repetitions"_a = py::none(),
             "stack"_a = py::none(), "mode"_a = "mmse", "combining"_a = "mrc", "refine"_a = true,
             "track"_a = true, "start"_a = "any", "constellation"_a = py::none(),
             "power"_a = py::none(), "suppress_interference"_a = true, "code"_a = py::none(),
             "throttle"_a = true)
        .def("status", status, R"(
The keys of block_sync's and fde_equalizer's status, and stage: "locked", or what is missing, which
is "signal", "timing" or "channel".)")
        .def("bursts", bursts, "A dictionary for each of the latest 10,000 bursts.")
        .def("_recent_blocks", recent_blocks)
        .def("channel", &link_demodulator::channel, py::call_guard<py::gil_scoped_release>(),
             "The channel in use, as a channel_estimate, or None.")
        .def("method", &link_demodulator::method, "The estimator in use.");
}

} // namespace

void bind_equalizer(py::module& module)
{
    bind_kernel(module);
    bind_block(module);
    bind_demodulator(module);
}

} // namespace gr::blindchan::bindings
