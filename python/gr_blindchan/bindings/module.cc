// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

namespace gr::blindchan::bindings {
void bind_messages(py::module& module);
}

namespace gr::blindchan::bindings {
void bind_tuner(py::module& module);
}

PYBIND11_MODULE(_blindchan, module)
{
    using namespace gr::blindchan::bindings;

    // Registers the base classes of our blocks.
    py::module::import("gnuradio.gr");

    bind_format(module);
    bind_estimate(module);
    bind_estimators(module);
    bind_transmit(module);
    bind_tuner(module);
    bind_sync(module);
    bind_equalizer(module);
    bind_filterbank(module);
    bind_packets(module);
    bind_messages(module);
}
