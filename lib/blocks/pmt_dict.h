// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

#include <initializer_list>
#include <utility>

namespace gr::blindchan {

/*! pmt::dict_add() for a key that is not there yet, with no search for it. */
inline pmt::pmt_t with_new_key(const pmt::pmt_t& dict, const char* key, const pmt::pmt_t& value)
{
    return pmt::acons(pmt::intern(key), value, dict);
}

inline pmt::pmt_t dict_of(std::initializer_list<std::pair<const char*, pmt::pmt_t>> entries)
{
    pmt::pmt_t dict = pmt::make_dict();
    for (const auto& [key, value] : entries)
        dict = with_new_key(dict, key, value);
    return dict;
}

/*! pmt::is_dict() also takes a PDU, or any other pair. */
inline bool is_dictionary(pmt::pmt_t value)
{
    for (; pmt::is_pair(value); value = pmt::cdr(value))
        if (!pmt::is_pair(pmt::car(value)))
            return false;
    return pmt::is_null(value);
}

template <typename Values, typename Convert>
pmt::pmt_t list_of(const Values& values, Convert convert)
{
    pmt::pmt_t list = pmt::make_vector(values.size(), pmt::PMT_NIL);
    for (std::size_t i = 0; i < values.size(); ++i)
        pmt::vector_set(list, i, convert(values[i]));
    return list;
}

} // namespace gr::blindchan
