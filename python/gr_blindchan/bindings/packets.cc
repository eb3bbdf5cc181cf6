// SPDX-License-Identifier: GPL-3.0-or-later
#include "status.h"
#include "symbol_arrays.h"

#include <gnuradio/blindchan/ambiguity_blocks.h>
#include <gnuradio/blindchan/packet_blocks.h>

#include <gnuradio/hier_block2.h>

namespace gr::blindchan::bindings {
namespace {

using namespace py::literals;

py::object status_of(const packet_decoder& self)
{
    return py::module::import("pmt").attr("to_python")(wait_for_status(self));
}

// msg_connect() keeps both ends alive, so a hierarchical block that is one of them would own itself
// and never be freed. This gives it a pointer to itself that does not own.
void expose_message_port(gr::hier_block2& owner,
                         const gr::basic_block_sptr& child,
                         const std::string& port)
{
    owner.message_port_register_hier_out(pmt::intern(port));
    owner.msg_connect(child, port, gr::basic_block_sptr(gr::basic_block_sptr(), &owner), port);
}

void bind_ambiguity(py::module& module)
{
    block_class<differential_encoder>(
        module, "differential_encoder",
        "Codes data symbols differentially by quadrant, or by sign with BPSK or real symbols.")
        .def(py::init(&differential_encoder::make), "fmt"_a);
    block_class<differential_decoder>(module, "differential_decoder",
                                      "Undoes differential_encoder under any turn.")
        .def(py::init(&differential_decoder::make), "fmt"_a);
    block_class<pilot_inserter>(module, "pilot_inserter",
                                "Puts a known symbol at the start of every period-th block.")
        .def(py::init(&pilot_inserter::make), "fmt"_a, "period"_a = 1);
    block_class<pilot_resolver>(module, "pilot_resolver", R"(
Finds pilot_inserter's pilots, undoes the ambiguity and removes them.

Each `window` pilots give the nearest turn, or with any_gain a whole complex gain.)")
        .def(py::init(&pilot_resolver::make), "fmt"_a, "period"_a = 1, "window"_a = 32,
             "any_gain"_a = false);
}

} // namespace

void bind_packets(py::module& module)
{
    bind_ambiguity(module);
    module.def("_expose_message_port", &expose_message_port, "owner"_a, "child"_a, "port"_a);
    block_class<packet_encoder>(module, "packet_encoder",
                                "Bytes to data symbols, in scrambled packets with end markers.")
        .def(py::init(&packet_encoder::make), "fmt"_a, "payload_len"_a = 96, "lead_in"_a = 0);
    block_class<link_modulator>(module, "_link_modulator", "The block inside `transmitter`.")
        .def(py::init(&link_modulator::make), "fmt"_a, "pulse"_a, "samples_per_symbol"_a,
             "payload_len"_a, "lead_in"_a, "silence"_a)
        .def("clipped", &link_modulator::clipped, py::call_guard<py::gil_scoped_release>());
    block_class<packet_decoder>(module, "packet_decoder", R"(
Data symbols to checked bytes, under any turn.

Lost bytes are left out; the tag blindchan_offset gives the offset of the byte after them.
With once, all that follows the first transfer is ignored.)")
        .def(py::init(&packet_decoder::make), "fmt"_a, "mmse"_a = true, "once"_a = false,
             "sample_rate"_a = 0.0)
        .def("status", &status_of, "The counts of packets and bytes, and the latest losses.");
}

} // namespace gr::blindchan::bindings
