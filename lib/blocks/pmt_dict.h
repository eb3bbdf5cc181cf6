// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

#include <initializer_list>
#include <utility>

namespace gr::blindchan {

inline pmt::pmt_t dict_of(std::initializer_list<std::pair<const char*, pmt::pmt_t>> entries)
{
    pmt::pmt_t dict = pmt::make_dict();
    for (const auto& [key, value] : entries)
        dict = pmt::dict_add(dict, pmt::intern(key), value);
    return dict;
}

} // namespace gr::blindchan
