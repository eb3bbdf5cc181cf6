// SPDX-License-Identifier: GPL-3.0-or-later
#include "status.h"
#include "symbol_arrays.h"

#include <gnuradio/blindchan/message_blocks.h>

namespace gr::blindchan::bindings {
namespace {

using namespace py::literals;

template <typename Block>
py::object status_of(const Block& self)
{
    return py::module::import("pmt").attr("to_python")(wait_for_status(self));
}

message_transmitter::sptr make_transmitter(const block_format& format,
                                           const std::string& code,
                                           const std::vector<float>& pulse,
                                           int samples_per_symbol,
                                           bool idle_zeros,
                                           int gap,
                                           int queue_len,
                                           std::optional<int> min_blocks)
{
    return message_transmitter::make(
        format, {code, pulse, samples_per_symbol, idle_zeros, gap, queue_len, min_blocks});
}

message_receiver::sptr make_receiver(const block_format& format,
                                     const std::string& method,
                                     int samples_per_symbol,
                                     int rx,
                                     double sample_rate,
                                     std::optional<double> max_frequency_offset,
                                     bool suppress_interference)
{
    synchronizer::settings settings;
    settings.rx = rx;
    settings.samples_per_symbol = samples_per_symbol;
    settings.max_frequency_offset = max_frequency_offset.value_or(settings.max_frequency_offset);
    settings.suppress_interference = suppress_interference;
    return message_receiver::make(format, method, settings, sample_rate);
}

} // namespace

void bind_messages(py::module& module)
{
    block_class<message_transmitter>(module, "_message_transmitter")
        .def(py::init(&make_transmitter), "fmt"_a, "code"_a, "pulse"_a, "samples_per_symbol"_a,
             "idle_zeros"_a, "gap"_a, "queue_len"_a, "min_blocks"_a)
        .def("status", &status_of<message_transmitter>,
             "Counts: messages (sent), queued, refused, dropped, and clipped (samples).");
    block_class<message_receiver>(module, "_message_receiver")
        .def(py::init(&make_receiver), "fmt"_a, "method"_a, "samples_per_symbol"_a, "rx"_a,
             "sample_rate"_a, "max_frequency_offset"_a, "suppress_interference"_a)
        .def("status", &status_of<message_receiver>,
             "Counts of locks, messages, quick_messages, bytes and damaged messages, the latest "
             "failure, whether it is throttled, and the tones and neighbours that are removed.");
}

} // namespace gr::blindchan::bindings
