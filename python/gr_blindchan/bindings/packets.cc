// SPDX-License-Identifier: GPL-3.0-or-later
#include "status.h"
#include "symbol_arrays.h"

#include "kernels/packets/block_code.h"

#include <gnuradio/blindchan/ambiguity_blocks.h>
#include <gnuradio/blindchan/packet_blocks.h>

#include <gnuradio/hier_block2.h>

namespace gr::blindchan::bindings {
namespace {

using namespace py::literals;
using byte_array = py::array_t<std::uint8_t, py::array::c_style | py::array::forcecast>;
using float_array = py::array_t<float, py::array::c_style | py::array::forcecast>;
using rate = std::optional<std::string>;
using code_state = std::optional<unsigned>;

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

byte_array viterbi_decode(const float_array& ratios, code_state first, code_state last)
{
    byte_array bits(whole_blocks(ratios, 2, "ratios"));
    viterbi_decoder().decode(ratios.data(), bits.size(), bits.mutable_data(), first, last);
    return bits;
}

complex_array encode_blocks(block_code& self, const byte_array& bits)
{
    const py::ssize_t blocks = whole_blocks(bits, self.data_bits(), "bits");
    complex_array symbols({blocks, py::ssize_t{self.format().data_len()}});
    self.encode(bits.data(), blocks, symbols.mutable_data());
    return symbols;
}

py::tuple
decode_blocks(block_code& self, const complex_array& symbols, const std::vector<float>& variances)
{
    const py::ssize_t blocks = whole_blocks(symbols, self.format().data_len(), "symbols");
    if (!self.set_noise(variances.data(), variances.size(), false))
        throw py::value_error("the variances do not fit; give data_len values of at least 0");
    byte_array bits(blocks * self.data_bits());
    const unsigned state = self.decode(symbols.data(), blocks, 1, bits.mutable_data());
    return py::make_tuple(bits, self.misfit(bits.data(), state));
}

// For tests and measurements.
void bind_code(py::module& module)
{
    module.def("_viterbi_decode", &viterbi_decode, "ratios"_a, "first_state"_a = py::none(),
               "last_state"_a = py::none(), "The bits behind log(P(1) / P(0)) of A, B, A, B...");
    py::class_<block_code>(module, "_block_code", "Bits to coded blocks of symbols, and back.")
        .def(py::init<const block_format&, const std::string&>(), "fmt"_a, "rate"_a)
        .def_property_readonly("data_bits", &block_code::data_bits)
        .def("encode", &encode_blocks, "bits"_a)
        .def("decode", &decode_blocks, "symbols"_a, "variances"_a, "The bits and their misfit.");
}

void bind_ambiguity(py::module& module)
{
    block_class<differential_encoder>(
        module, "differential_encoder",
        "Codes data symbols differentially by quadrant, or by sign with BPSK or real symbols.")
        .def(py::init(&differential_encoder::make), "fmt"_a);
    block_class<differential_decoder>(module, "differential_decoder",
                                      "Undoes differential_encoder, whatever the phase ambiguity.")
        .def(py::init(&differential_decoder::make), "fmt"_a);
    block_class<pilot_inserter>(module, "pilot_inserter",
                                "Puts a known symbol at the start of every period-th block.")
        .def(py::init(&pilot_inserter::make), "fmt"_a, "period"_a = 1);
    block_class<pilot_resolver>(module, "pilot_resolver", R"(
Finds pilot_inserter's pilots, undoes the ambiguity and removes them.

Each `window` pilots give the phase ambiguity, or with any_gain a whole complex gain.)")
        .def(py::init(&pilot_resolver::make), "fmt"_a, "period"_a = 1, "window"_a = 32,
             "any_gain"_a = false);
}

} // namespace

void bind_packets(py::module& module)
{
    const auto make_encoder = [](const block_format& format, int payload_len, int lead_in,
                                 const rate& code) {
        return packet_encoder::make(format, payload_len, lead_in, code.value_or(""));
    };
    const auto make_decoder = [](const block_format& format, bool mmse, bool once,
                                 double sample_rate, const rate& code) {
        return packet_decoder::make(format, mmse, once, sample_rate, code.value_or(""));
    };
    bind_code(module);
    bind_ambiguity(module);
    module.def("_expose_message_port", &expose_message_port, "owner"_a, "child"_a, "port"_a);
    block_class<packet_encoder>(module, "packet_encoder",
                                R"(
Bytes to data symbols, in scrambled packets with end markers.

code is the convolutional code's rate: "1/2", "2/3", "3/4" or None.)")
        .def(py::init(make_encoder), "fmt"_a, "payload_len"_a = 96, "lead_in"_a = 0,
             "code"_a = py::none());
    block_class<link_modulator>(module, "_link_modulator", "The block inside `transmitter`.")
        .def(py::init(&link_modulator::make), "fmt"_a, "pulse"_a, "samples_per_symbol"_a,
             "payload_len"_a, "lead_in"_a, "silence"_a, "code"_a = "")
        .def("clipped", &link_modulator::clipped, py::call_guard<py::gil_scoped_release>());
    block_class<packet_decoder>(module, "packet_decoder", R"(
Data symbols to checked bytes, whatever the phase ambiguity.

Lost bytes are left out; the tag blindchan_offset gives the offset of the byte after them.
With once, all that follows the first transfer is ignored. code is packet_encoder's.)")
        .def(py::init(make_decoder), "fmt"_a, "mmse"_a = true, "once"_a = false,
             "sample_rate"_a = 0.0, "code"_a = py::none())
        .def("status", &status_of, "The counts of packets and bytes, and the latest losses.");
}

} // namespace gr::blindchan::bindings
