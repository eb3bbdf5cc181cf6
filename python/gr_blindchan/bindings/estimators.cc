// SPDX-License-Identifier: GPL-3.0-or-later
#include "python_estimator.h"

#include <gnuradio/blindchan/channel_estimator.h>
#include <gnuradio/blindchan/make_estimator.h>

#include <map>

namespace gr::blindchan::bindings {
namespace {

using namespace py::literals;

/*! Factories written in Python, by name. Never freed: the interpreter ends before statics do. */
py::dict& python_factories()
{
    static auto* factories = new py::dict;
    return *factories;
}

std::size_t whole_blocks(const estimator& self, const complex_array& samples)
{
    return row_length(samples) / self.format().total_len();
}

void accumulate(estimator& self, const complex_array& samples)
{
    const antenna_samples rows = rows_of(samples);
    const int total = self.format().total_len();
    if (row_length(samples) % total != 0)
        throw py::value_error(self.method() + ": " + std::to_string(row_length(samples)) +
                              " samples are not whole blocks; give a multiple of " +
                              std::to_string(total));
    const py::gil_scoped_release unlocked;
    self.accumulate(rows, whole_blocks(self, samples));
}

channel_estimate estimate(estimator& self, const complex_array& samples)
{
    const antenna_samples rows = rows_of(samples);
    const py::gil_scoped_release unlocked;
    return self.estimate(rows, whole_blocks(self, samples));
}

py::object make_by_name(const std::string& method,
                        const block_format& format,
                        std::optional<int> order,
                        int rx,
                        int tx,
                        const py::kwargs& extra)
{
    if (python_factories().contains(method))
        return python_factories()[method.c_str()](format, "order"_a = order, "rx"_a = rx,
                                                  "tx"_a = tx, **extra);
    estimator_options options{order, rx, tx};
    const std::map<std::string, std::optional<int>*> named = {
        {"stack", &options.stack},
        {"power", &options.power},
        {"repetitions", &options.repetitions}};
    for (const auto& [key, value] : extra) {
        const auto name = key.cast<std::string>();
        if (named.count(name) == 0)
            throw py::type_error("unknown option '" + name + "'; use stack, power or repetitions");
        if (!value.is_none() && !py::hasattr(value, "__index__"))
            throw py::type_error(name + " is not a whole number; give one, or None");
        *named.at(name) = value.cast<std::optional<int>>();
    }
    return py::cast(make_estimator(method, format, options));
}

void register_factory(const std::string& method, const py::function& factory)
{
    register_estimator(method, [method](const block_format& format,
                                        const estimator_options& given) {
        const py::gil_scoped_acquire gil;
        return shared_estimator(make_by_name(method, format, given.order, given.rx, given.tx, {}));
    });
    python_factories()[method.c_str()] = factory;
}

void bind_base_class(py::module& module)
{
    py::class_<estimator, python_estimator, estimator::sptr>(module, "estimator", R"(
A blind channel estimator: it accumulates a statistic of fixed size, and solves it for taps.

make_estimator() gives the built-in ones. For a new one, subclass this and define:

    do_accumulate(blocks)   add complex64 [rx, block, sample], guards included
    do_solve()              return a channel_estimate, or just taps as [rx, tx, order + 1]
    do_forget(factor)       weigh the statistic by a factor between 0 and 1
    do_reset()              empty the statistic

It may also define min_blocks() and do_interrupt(). One object serves one thread at a time.)")
        .def(py::init<std::string, block_format, std::optional<int>, int, int>(), "method"_a,
             "fmt"_a, "order"_a = py::none(), "rx"_a = 1, "tx"_a = 1)
        .def("estimate", &estimate, "samples"_a, R"(
Resets, accumulates and solves. The samples are complex64 [rx, sample], from the first sample of a
block, guards included. A last block that is cut short is left out.)")
        .def("accumulate", &accumulate, "samples"_a,
             "Adds whole blocks as [rx, sample]. Blocks of successive calls follow one another.")
        .def("solve", &estimator::solve, py::call_guard<py::gil_scoped_release>(),
             "The channel_estimate from all that was accumulated. RuntimeError if that is silent.")
        .def("forget", &estimator::forget, "factor"_a,
             "Weighs all that came so far by a factor from 0 to 1.")
        .def("reset", &estimator::reset, "Empties the statistic.")
        .def("interrupt", &estimator::interrupt,
             "Keeps the statistic, but the next block does not follow the last.")
        .def("min_blocks", &estimator::min_blocks,
             "The fewest blocks from which the method can identify a channel.")
        .def_property_readonly("method", &estimator::method, "For auto, the method that it chose.")
        .def_property_readonly("fmt", &estimator::format)
        .def_property_readonly("order", &estimator::order, "Taps minus one, or None if unknown.")
        .def_property_readonly("max_order", &estimator::max_order,
                               "The order, or guard_len where it is unknown.")
        .def_property_readonly("rx", &estimator::rx)
        .def_property_readonly("tx", &estimator::tx)
        .def_property_readonly("weight", &estimator::weight,
                               "Blocks accumulated, as forgetting has left them.")
        .def("__repr__", [](const estimator& self) {
            return "<estimator " + self.method() + " for " + self.format().describe() + ">";
        });
}

void bind_block(py::module& module)
{
    const auto make = [](const py::object& method, int window, double forgetting, bool ofdm_taps) {
        return channel_estimator::make(shared_estimator(method), window, forgetting, ofdm_taps);
    };
    py::class_<channel_estimator, gr::sync_block, gr::block, gr::basic_block,
               channel_estimator::sptr>(module, "channel_estimator", R"(
Passes samples through, one port per antenna, and tags the last sample of every `window` blocks on
port 0 with a blindchan_estimate. The stream starts at a block, and again at each blindchan_sync,
rx_time or rx_freq tag, which also resets the estimator.

forgetting is the weight that earlier windows keep after each estimate; 0 resets. ofdm_taps also
tags the first sample of each window with gr-digital's ofdm_sync_chan_taps.)")
        .def(py::init(make), "estimator"_a, "window"_a = 400, "forgetting"_a = 0.0,
             "ofdm_taps"_a = false)
        .def("set_window", &channel_estimator::set_window, "window"_a,
             "Takes effect in the window in progress.")
        .def("window", &channel_estimator::window, "The blocks in each window.")
        .def("set_forgetting", &channel_estimator::set_forgetting, "forgetting"_a,
             "Takes effect in the window in progress.")
        .def("forgetting", &channel_estimator::forgetting, "The weight that earlier windows keep.")
        .def("last_estimate", &channel_estimator::last_estimate,
             "The latest channel_estimate, or None.")
        .def("failure", &channel_estimator::failure,
             "Why the latest window gave no estimate. Empty if it gave one.");
}

} // namespace

void bind_estimators(py::module& module)
{
    bind_base_class(module);
    bind_block(module);
    module.def("make_estimator", &make_by_name, "method"_a, "fmt"_a, "order"_a = py::none(),
               "rx"_a = 1, "tx"_a = 1, R"(
An estimator by name: one of estimator_methods(). "auto" chooses by format and antennas.

Each solves for the taps h, up to a scalar, from what the signal shows whatever the data:

    real_symbol      [Re x; Im x] of a block has a noise subspace
    repetition       so have the cyclic shifts of a block on two or more antennas
    min_variance     h minimizes trace(A(h)^H R^-power A(h)), with R the covariance of x = A(h) s
    periodic         E[x(n) x*(n + d)] = sum over l of amplitudes[n - l]^2 h(l) h*(l + d)
    cross_relation   X_1(m) H_2(m) = X_2(m) H_1(m) on each subcarrier m of two antennas
    finite_alphabet  X(m) / H(m) lies on the constellation

order is taps minus one; None means unknown, at most guard_len. min_variance also takes stack, the
blocks in one observation (2), and power, that of the inverse covariance (the paper's 1; "auto"
takes the more accurate 2). repetition takes repetitions, the windows per block (order + 1).
A combination that cannot work raises ValueError with the remedy.)");
    module.def("register_estimator", &register_factory, "method"_a, "factory"_a, R"(
Lets make_estimator() find a new method. It calls factory(fmt, order=, rx=, tx=) with any further
keywords that it was given. The factory is usually the subclass of estimator itself.)");
    module.def("estimator_methods", &estimator_methods, "The names that make_estimator() takes.");
}

} // namespace gr::blindchan::bindings
