// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

namespace gr::blindchan::bindings {

void bind_packets(py::module&) {}

} // namespace gr::blindchan::bindings
