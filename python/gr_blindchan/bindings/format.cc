// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/plain_name.h"

#include <algorithm>
#include <numeric>

namespace gr::blindchan::bindings {
namespace {

guard_type to_guard(const std::string& name)
{
    const std::string plain = plain_name(name);
    if (plain == "cp" || plain == "cyclicprefix")
        return guard_type::cp;
    if (plain == "zp" || plain == "zeropadding")
        return guard_type::zp;
    throw py::value_error("unknown guard '" + name + "'; use cp or zp");
}

carrier_type to_carrier(const std::string& name)
{
    const std::string plain = plain_name(name);
    if (plain == "sc" || plain == "singlecarrier")
        return carrier_type::sc;
    if (plain == "ofdm")
        return carrier_type::ofdm;
    throw py::value_error("unknown carrier '" + name + "'; use sc or ofdm");
}

template <typename Value>
std::vector<Value> list_of(const py::object& values, const char* name, const char* expected)
{
    try {
        return py::list(values).cast<std::vector<Value>>();
    } catch (const std::exception&) {
        throw py::value_error(std::string(name) + " is " + std::string(py::repr(values)) +
                              "; give " + expected);
    }
}

/*! Point i carries the bits code[i], as in gr-digital's soft decisions. */
std::vector<gr_complex> by_bit_pattern(const std::vector<gr_complex>& points,
                                       const std::vector<int>& code)
{
    std::vector<int> patterns(points.size());
    std::iota(patterns.begin(), patterns.end(), 0);
    if (!std::is_permutation(code.begin(), code.end(), patterns.begin(), patterns.end()))
        throw py::value_error("the constellation's pre_diff_code does not fit its points; "
                              "give each point a bit pattern of its own");
    std::vector<gr_complex> ordered(points.size());
    for (std::size_t i = 0; i < points.size(); ++i)
        ordered[code[i]] = points[i];
    return ordered;
}

alphabet to_alphabet(const py::object& constellation)
{
    if (py::isinstance<py::str>(constellation))
        return alphabet::named(constellation.cast<std::string>());
    if (py::hasattr(constellation, "dimensionality") &&
        constellation.attr("dimensionality")().cast<int>() != 1)
        throw py::value_error("the constellation has several dimensions; give one that has one");
    const std::vector<gr_complex> points = list_of<gr_complex>(
        py::hasattr(constellation, "points") ? constellation.attr("points")() : constellation,
        "constellation", "a name, a gr-digital object or points");
    if (!py::hasattr(constellation, "apply_pre_diff_code") ||
        !constellation.attr("apply_pre_diff_code")().cast<bool>())
        return alphabet(points);
    return alphabet(by_bit_pattern(
        points, list_of<int>(constellation.attr("pre_diff_code")(), "pre_diff_code", "a list")));
}

std::vector<int> to_positions(const py::object& real_symbols, int block_len)
{
    if (py::isinstance<py::iterable>(real_symbols) || !py::hasattr(real_symbols, "__index__"))
        return list_of<int>(real_symbols, "real_symbols", "a count or a list of positions");
    const long count = real_symbols.cast<long>();
    if (count < 0 || count > std::min(block_len, limits::block_len))
        throw py::value_error("real_symbols is " + std::to_string(count) +
                              "; give a count from 0 to block_len");
    std::vector<int> positions(count);
    std::iota(positions.begin(), positions.end(), 0);
    return positions;
}

std::vector<int> to_carriers(py::object carriers, const char* name)
{
    if (carriers.is_none())
        return {};
    // gr-digital nests one set of carriers per block.
    if (py::isinstance<py::sequence>(carriers) && py::len(carriers) == 1 &&
        py::isinstance<py::iterable>(carriers[py::int_(0)]))
        carriers = carriers[py::int_(0)];
    return list_of<int>(carriers, name, "one list of carrier numbers");
}

block_format make_format(int block_len,
                         int guard_len,
                         const std::string& guard,
                         const std::string& carrier,
                         const py::object& constellation,
                         const py::object& real_symbols,
                         double tau,
                         const py::object& occupied_carriers,
                         const py::object& pilot_carriers,
                         int precoder_peak,
                         const py::object& precoder,
                         bool positive_real,
                         bool differential,
                         double phase_step,
                         const py::object& scattered_pilots)
{
    block_format::settings chosen;
    chosen.block_len = block_len;
    chosen.guard_len = guard_len;
    chosen.guard = to_guard(guard);
    chosen.carrier = to_carrier(carrier);
    chosen.constellation = to_alphabet(constellation);
    chosen.real_positions = to_positions(real_symbols, std::max(block_len, 0));
    chosen.positive_real = positive_real;
    chosen.tau = tau;
    chosen.precoder_peak = precoder_peak;
    if (!precoder.is_none())
        chosen.precoder = list_of<float>(precoder, "precoder", "a list of amplitudes");
    chosen.occupied_carriers = to_carriers(occupied_carriers, "occupied_carriers");
    if (chosen.occupied_carriers.empty() && !occupied_carriers.is_none())
        throw py::value_error("occupied_carriers is empty; list some, or give None for all");
    chosen.pilot_carriers = to_carriers(pilot_carriers, "pilot_carriers");
    chosen.differential = differential;
    chosen.phase_step = phase_step;
    chosen.scattered_pilots = to_carriers(scattered_pilots, "scattered_pilots");
    return block_format(chosen);
}

template <typename Value>
py::object list_or_none(const std::vector<Value>& values)
{
    return values.empty() ? py::none() : py::cast(values);
}

py::dict arguments_of(const block_format& format)
{
    using namespace py::literals;
    const block_format::settings& chosen = format.as_settings();
    const alphabet& points = chosen.constellation;
    py::dict arguments(
        "block_len"_a = chosen.block_len, "guard_len"_a = chosen.guard_len,
        "guard"_a = format.is_cp() ? "cp" : "zp", "carrier"_a = format.is_ofdm() ? "ofdm" : "sc",
        "constellation"_a =
            points.name() == "custom" ? py::cast(points.points()) : py::cast(points.name()),
        "real_symbols"_a = chosen.real_positions, "tau"_a = chosen.tau,
        "occupied_carriers"_a = list_or_none(chosen.occupied_carriers),
        "pilot_carriers"_a = list_or_none(chosen.pilot_carriers),
        "precoder_peak"_a = chosen.precoder_peak, "precoder"_a = list_or_none(chosen.precoder),
        "positive_real"_a = chosen.positive_real);
    // These appear only where used, so that other formats still fit version 1 of a waveform file.
    if (chosen.differential) {
        arguments["differential"] = true;
        arguments["phase_step"] = chosen.phase_step;
    }
    if (!chosen.scattered_pilots.empty())
        arguments["scattered_pilots"] = chosen.scattered_pilots;
    return arguments;
}

block_format from_arguments(const py::dict& arguments)
{
    return py::type::of<block_format>()(**arguments).cast<block_format>();
}

} // namespace

void bind_format(py::module& module)
{
    using namespace py::literals;
    using format = const block_format&;
    py::class_<block_format> type(module, "block_format", R"(
The waveform, as transmitter, estimator and equalizer share it. Immutable.

A block is a body u of N = block_len samples, with guard_len samples of cyclic prefix before it
("cp") or of zeros after it ("zp"). The body holds the symbols s, one in each of its N slots:

    u(n) = amplitudes[n] s(n)                                 carrier="sc"
    u(n) = sum over m of s(m) exp(2j pi m n / N) / sqrt(N)    carrier="ofdm"

Data symbols have unit power, and come in time order or in ascending frequency. Subcarriers count
from 0 at DC, and may be negative. Each argument is also an attribute; docs/blocks.md describes them.)");
    type.def(py::init(&make_format), "block_len"_a = 64, "guard_len"_a = 16, "guard"_a = "cp",
             "carrier"_a = "sc", "constellation"_a = "qpsk", "real_symbols"_a = 0, "tau"_a = 1.0,
             "occupied_carriers"_a = py::none(), "pilot_carriers"_a = py::none(), py::kw_only(),
             "precoder_peak"_a = 0, "precoder"_a = py::none(), "positive_real"_a = false,
             "differential"_a = false, "phase_step"_a = 0.0, "scattered_pilots"_a = py::none())
        .def_property_readonly("differential", &block_format::is_differential)
        .def_property_readonly("phase_step", &block_format::phase_step)
        .def_property_readonly("differential_rotation", &block_format::differential_rotation,
                               "The r in cell[n] = cell[n - 1] * symbol[n] * r.")
        .def_property_readonly(
            "scattered_pilots",
            [](format self) { return list_or_none(self.as_settings().scattered_pilots); })
        .def_property_readonly("scattered_pilot_slots", &block_format::scattered_pilot_slots,
                               "The slots that may hold a scattered pilot.")
        .def_property_readonly("total_len", &block_format::total_len, "Samples per block.")
        .def_property_readonly("data_len", &block_format::data_len, "Data symbols per block.")
        .def_property_readonly("bits_per_block", &block_format::bits_per_block,
                               "Data bits per block, before any code.")
        .def_property_readonly("symmetry", &block_format::symmetry,
                               "The order of the phase ambiguity: 4 for QAM, 2 for BPSK.")
        .def_property_readonly("data_slots", &block_format::data_slots,
                               "The slot of each data symbol.")
        .def_property_readonly("pilot_slots", &block_format::pilot_slots, "The slot of each pilot.")
        .def_property_readonly(
            "points", [](format self) { return to_array(self.constellation().points()); },
            "The constellation at unit power, indexed by bit pattern.")
        .def_property_readonly(
            "real_points", [](format self) { return to_array(self.real_alphabet().points()); },
            "The levels of the real symbols, indexed by bit pattern.")
        .def_property_readonly(
            "amplitudes", [](format self) { return to_array(self.precoder()); },
            "The precoder's gain on each slot.")
        .def("arguments", &arguments_of, "The keyword arguments that make this format.")
        .def(
            "replace",
            [](format self, const py::kwargs& changes) {
                const py::dict arguments = arguments_of(self);
                arguments.attr("update")(changes);
                return from_arguments(arguments);
            },
            "A copy with some arguments changed.")
        .def(
            "__eq__", [](format a, format b) { return arguments_of(a).equal(arguments_of(b)); },
            py::is_operator())
        .def("__hash__", [](format self) { return std::hash<std::string>()(self.describe()); })
        .def("__str__", &block_format::describe)
        .def("__repr__", [](format self) { return "<block_format " + self.describe() + ">"; })
        .def(py::pickle(&arguments_of, &from_arguments));

    module.def("_plain_name", &plain_name, "A name without its case and separators.");

    for (const auto& argument : arguments_of(block_format({}))) {
        const auto name = argument.first.cast<std::string>();
        type.def_property_readonly(name.c_str(), [name](format self) {
            return py::object(arguments_of(self)[name.c_str()]);
        });
    }
}

} // namespace gr::blindchan::bindings
