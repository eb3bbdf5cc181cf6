// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

#include <gnuradio/blindchan/estimator.h>

namespace gr::blindchan::bindings {

/*! Hands the virtual functions to a Python subclass, from whichever thread calls them. */
class python_estimator : public estimator {
public:
    using estimator::estimator;

    int min_blocks() const override { PYBIND11_OVERRIDE(int, estimator, min_blocks); }

private:
    py::function required(const char* name) const
    {
        py::function found = py::get_override(static_cast<const estimator*>(this), name);
        if (!found)
            throw py::type_error(method() + ": the class has no " + name +
                                 "; define do_accumulate, do_solve, do_forget and do_reset");
        return found;
    }

    void do_accumulate(const antenna_samples& samples, std::size_t blocks) override
    {
        const py::gil_scoped_acquire gil;
        const py::ssize_t total = format().total_len();
        // A copy, which the subclass may keep.
        complex_array array({py::ssize_t{rx()}, static_cast<py::ssize_t>(blocks), total});
        for (int r = 0; r < rx(); ++r)
            std::copy_n(samples[r], blocks * total, array.mutable_data(r));
        required("do_accumulate")(array);
    }

    channel_estimate do_solve() override
    {
        const py::gil_scoped_acquire gil;
        py::object result = required("do_solve")();
        if (!py::isinstance<channel_estimate>(result))
            result = py::type::of<channel_estimate>()(result);
        return result.cast<channel_estimate>();
    }

    void do_forget(double factor) override
    {
        const py::gil_scoped_acquire gil;
        required("do_forget")(factor);
    }

    void do_reset() override
    {
        const py::gil_scoped_acquire gil;
        required("do_reset")();
    }

    void do_interrupt() override { PYBIND11_OVERRIDE(void, estimator, do_interrupt); }
};

/*! A pointer that keeps the Python object alive too, since a subclass's state lives there. */
inline estimator::sptr shared_estimator(const py::object& object)
{
    if (!py::isinstance<estimator>(object))
        throw py::type_error(std::string(py::repr(object)) +
                             " is not an estimator; make one with make_estimator(method, fmt)");
    auto* native = object.cast<estimator*>();
    return {native, [owner = object.inc_ref()](estimator*) {
                if (Py_IsInitialized() == 0)
                    return;
                const py::gil_scoped_acquire gil;
                owner.dec_ref();
            }};
}

} // namespace gr::blindchan::bindings
