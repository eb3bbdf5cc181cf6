// SPDX-License-Identifier: GPL-3.0-or-later
#include "symbol_arrays.h"

#include "blocks/tuner_block.h"

namespace gr::blindchan::bindings {
namespace {

py::array tune(const tuner::settings& chosen, const complex_array& samples)
{
    const antenna_samples rows = rows_of(samples);
    const std::size_t count = row_length(samples);
    complex_vector output;
    {
        const py::gil_scoped_release unlocked;
        const tuner fresh(chosen);
        output.reserve(rows.size() * (fresh.output_at(count) + 1));
        for (const gr_complex* row : rows) {
            tuner kernel = fresh;
            kernel.push(row, count, output);
            kernel.flush(output);
        }
    }
    if (samples.ndim() == 1)
        return to_array(output);
    const py::ssize_t antennas = samples.shape(0);
    return to_array(output, {antennas, py::ssize_t_cast(output.size()) / std::max(antennas, 1L)});
}

} // namespace

void bind_tuner(py::module& module)
{
    using namespace py::literals;
    py::class_<tuner::settings>(module, "_tuner_settings")
        .def(py::init<double, double, bool, double, double>(), "decimation"_a, "center"_a,
             "invert_spectrum"_a, "pass_edge"_a, "stop_edge"_a);
    module.def("_tune", &tune, "settings"_a, "samples"_a);
    block_class<tuner_block>(module, "_tuner_block", "The block inside tuner.")
        .def(py::init(&tuner_block::make), "settings"_a, "rx"_a)
        .def("set_center", &tuner_block::set_center, py::call_guard<py::gil_scoped_release>());
}

} // namespace gr::blindchan::bindings
