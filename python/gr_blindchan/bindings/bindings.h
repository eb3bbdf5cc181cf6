// SPDX-License-Identifier: GPL-3.0-or-later
// What the binding files share: their entry points, and the passage between NumPy and C++.
#pragma once

#include <gnuradio/blindchan/api.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace gr::blindchan::bindings {

namespace py = pybind11;

void bind_format(py::module& module);

void bind_estimate(py::module& module);

void bind_estimators(py::module& module);

void bind_transmit(py::module& module);

void bind_sync(py::module& module);

void bind_equalizer(py::module& module);

void bind_filterbank(py::module& module);

void bind_packets(py::module& module);

using complex_array = py::array_t<gr_complex, py::array::c_style | py::array::forcecast>;

/*! An array of [antenna, sample], or of [sample] for one antenna. It must outlive the pointers. */
inline antenna_samples rows_of(const complex_array& samples)
{
    if (samples.ndim() != 1 && samples.ndim() != 2)
        throw py::value_error("samples have " + std::to_string(samples.ndim()) +
                              " axes; give [rx, sample], or [sample] for one antenna");
    antenna_samples rows(samples.ndim() == 1 ? 1 : samples.shape(0));
    for (std::size_t row = 0; row < rows.size(); ++row)
        rows[row] = samples.data() + row * samples.shape(samples.ndim() - 1);
    return rows;
}

inline std::size_t row_length(const complex_array& samples)
{
    return samples.ndim() == 0 ? 0 : samples.shape(samples.ndim() - 1);
}

/*! A copy as a NumPy array, with one axis unless a shape is given. */
template <typename Value>
py::array_t<Value> to_array(const std::vector<Value>& values, std::vector<py::ssize_t> shape = {})
{
    if (shape.empty())
        shape.push_back(static_cast<py::ssize_t>(values.size()));
    return py::array_t<Value>(shape, values.data());
}

} // namespace gr::blindchan::bindings
