// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_arrays.h"

#include <gnuradio/blindchan/bit_mapper.h>
#include <gnuradio/blindchan/block_modulator.h>
#include <gnuradio/blindchan/symbol_blocks.h>

namespace gr::blindchan::bindings {
namespace {

using namespace py::literals;
using byte_array = py::array_t<std::uint8_t, py::array::c_style | py::array::forcecast>;

py::ssize_t blocks_in(const complex_array& symbols, const block_format& format)
{
    return whole_blocks(symbols, format.data_len(), "symbols");
}

complex_array map_bits(const bit_mapper& self, const byte_array& bits)
{
    const py::ssize_t blocks = whole_blocks(bits, self.format().bits_per_block(), "bits");
    const byte_array bytes = py::module::import("numpy").attr("packbits")(bits & py::int_(1));
    complex_array symbols({blocks, py::ssize_t{self.format().data_len()}});
    self.map(bytes.data(), 0, blocks, symbols.mutable_data());
    return symbols;
}

py::object demap(const bit_mapper& self, const complex_array& symbols)
{
    const py::ssize_t blocks = blocks_in(symbols, self.format());
    std::vector<bit_mapper::decision> decisions(symbols.size());
    byte_array bytes(static_cast<py::ssize_t>(self.bytes_of(blocks)));
    self.decide(symbols.data(), blocks, decisions.data());
    self.pack(decisions.data(), blocks, 0, bytes.mutable_data());
    return py::module::import("numpy").attr("unpackbits")(
        bytes, "count"_a = blocks * self.format().bits_per_block());
}

py::array_t<float> soft_bits(const bit_mapper& self, const complex_array& symbols)
{
    const py::ssize_t blocks = blocks_in(symbols, self.format());
    py::array_t<float> ratios(blocks * self.format().bits_per_block());
    self.soft_bits(symbols.data(), blocks, ratios.mutable_data());
    return ratios;
}

void set_noise(bit_mapper& self, const std::vector<float>& variances, bool mmse)
{
    if (!self.set_noise(variances.data(), variances.size(), mmse))
        throw py::value_error("the variances do not fit; give data_len values of at least 0");
}

complex_array precode(const block_modulator& self, const complex_array& symbols)
{
    const py::ssize_t blocks = blocks_in(symbols, self.format());
    complex_array precoded({blocks, py::ssize_t{self.format().data_len()}});
    self.precode(symbols.data(), blocks, precoded.mutable_data());
    return precoded;
}

complex_array frame(block_modulator& self, const complex_array& symbols)
{
    const py::ssize_t blocks = blocks_in(symbols, self.format());
    complex_array samples(blocks * self.format().total_len());
    self.frame(symbols.data(), blocks, samples.mutable_data());
    return samples;
}

void bind_kernels(py::module& module)
{
    py::class_<bit_mapper>(module, "bit_mapper", R"(
Bits to a block's data symbols and back, on NumPy arrays of whole blocks.

Each position takes the index of its point, most significant bit first. Real positions hold PAM.)")
        .def(py::init<const block_format&>(), "fmt"_a)
        .def("map", &map_bits, "bits"_a, "Zeros and ones to complex64 [block, position].")
        .def("demap", &demap, "symbols"_a, "The bits of the nearest points.")
        .def("soft_bits", &soft_bits, "symbols"_a, "Max-log ratios log(P(1) / P(0)).")
        .def("set_noise", &set_noise, "variances"_a, "mmse"_a = true,
             "Sets the error variance at each position, and whether MMSE has shrunk the symbols.");

    py::class_<block_modulator>(
        module, "block_modulator",
        "Data symbols to samples, on NumPy arrays: frame(precode(symbols)).")
        .def(py::init<const block_format&>(), "fmt"_a)
        .def("precode", &precode, "symbols"_a, "Scales [block, position] by the precoder.")
        .def("frame", &frame, "symbols"_a, "The samples of [block, position], guards included.");
}

} // namespace

void bind_transmit(py::module& module)
{
    bind_kernels(module);
    block_class<real_symbol_inserter>(module, "real_symbol_inserter",
                                      "Bits, one in each byte, to data symbols: PAM at the real "
                                      "positions and the constellation elsewhere.")
        .def(py::init(&real_symbol_inserter::make), "fmt"_a);
    block_class<periodic_precoder>(module, "periodic_precoder",
                                   "Scales the data symbols of each block by the precoder.")
        .def(py::init(&periodic_precoder::make), "fmt"_a);
    block_class<framer>(module, "framer",
                        "Data symbols to samples: carriers, pilots, inverse DFT and guard. "
                        "A precoded format needs periodic_precoder before it.")
        .def(py::init(&framer::make), "fmt"_a);
    block_class<symbol_demapper>(module, "symbol_demapper",
                                 "Data symbols to bits, one in each byte: the inverse of "
                                 "real_symbol_inserter. Give mmse=False behind zero forcing.")
        .def(py::init(&symbol_demapper::make), "fmt"_a, "mmse"_a = true);
    block_class<soft_demapper>(module, "soft_demapper",
                               "Data symbols to scale * log(P(1) / P(0)) for each bit, weighted "
                               "by the blindchan_noise tags. Give mmse=False behind zero forcing.")
        .def(py::init(&soft_demapper::make), "fmt"_a, "mmse"_a = true, "scale"_a = 1.0F);
}

} // namespace gr::blindchan::bindings
