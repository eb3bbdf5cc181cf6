// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/blindchan/tags.h>

namespace gr::blindchan::bindings {
namespace {

channel_estimate make_estimate(const complex_array& taps,
                               double noise_variance,
                               double quality,
                               const std::string& ambiguity,
                               std::uint64_t blocks,
                               const std::string& method)
{
    if (taps.ndim() < 1 || taps.ndim() > 3 || taps.size() == 0)
        throw py::value_error("taps are empty or have too many axes; "
                              "give [tap], [rx, tap] or [rx, tx, tap]");
    return {{taps.data(), taps.data() + taps.size()},
            taps.ndim() > 1 ? static_cast<int>(taps.shape(0)) : 1,
            taps.ndim() > 2 ? static_cast<int>(taps.shape(1)) : 1,
            static_cast<int>(row_length(taps)) - 1,
            noise_variance,
            quality,
            ambiguity,
            blocks,
            method};
}

py::array taps_of(const channel_estimate& estimate)
{
    return to_array(estimate.taps, {estimate.rx, estimate.tx, estimate.order + 1});
}

} // namespace

void bind_estimate(py::module& module)
{
    using namespace py::literals;
    py::class_<channel_estimate>(module, "channel_estimate", R"(
The taps from each transmitter t to each antenna r, in white noise w:

    x_r(n) = sum over t and l of taps[r, t, l] u_t(n - l) + w_r(n)

The constructor also takes taps as [tap] or [rx, tap].)")
        .def(py::init(&make_estimate), "taps"_a, "noise_variance"_a = 0.0, "quality"_a = 0.0,
             "ambiguity"_a = "complex_scale", "blocks"_a = 0, "method"_a = "")
        .def_property_readonly("taps", &taps_of, "complex64 [rx, tx, order + 1]")
        .def_readonly("order", &channel_estimate::order, "Taps minus one.")
        .def_readonly("noise_variance", &channel_estimate::noise_variance,
                      "Per sample and antenna, in the input's units.")
        .def_readonly("quality", &channel_estimate::quality,
                      "From 0 (no better than a guess) to 1 (the model fits exactly).")
        .def_readonly("ambiguity", &channel_estimate::ambiguity, "What is still unknown.")
        .def_readonly("blocks", &channel_estimate::blocks, "How many blocks it covers.")
        .def_readonly("method", &channel_estimate::method, "The estimator that made it.")
        .def("to_pmt", &tags::to_pmt, "The value of a blindchan_estimate tag.")
        .def_static("from_pmt", &tags::to_estimate, py::arg("value").none(false),
                    "The estimate in a blindchan_estimate tag.")
        .def("__repr__", [](const channel_estimate& self) {
            return py::str("<channel_estimate {}: order {}, quality {:.2f}, from {} blocks>")
                .format(self.method, self.order, self.quality, self.blocks);
        });
}

} // namespace gr::blindchan::bindings
