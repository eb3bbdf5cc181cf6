// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <complex>
#include <vector>

namespace gr::blindchan {

/*! vector::insert() constructs complex values one by one. This is a memset and a memmove. */
inline void append_values(std::vector<std::complex<float>>& held,
                          const std::complex<float>* values,
                          std::size_t count)
{
    held.resize(held.size() + count);
    std::copy_n(values, count, held.data() + held.size() - count);
}

} // namespace gr::blindchan
