// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/tags.h>

#include <gnuradio/tags.h>

namespace gr::blindchan {

/*! Hands a "blindchan_noise" tag to a kernel's set_noise(). Other tags and malformed ones pass. */
template <typename Kernel>
void read_noise_tag(const gr::tag_t& tag, bool shrunk, Kernel& kernel)
{
    if (!pmt::eq(tag.key, tags::noise_key()) || !tag.value || !pmt::is_f32vector(tag.value))
        return;
    std::size_t count = 0;
    const float* variances = pmt::f32vector_elements(tag.value, count);
    kernel.set_noise(variances, count, shrunk);
}

} // namespace gr::blindchan
