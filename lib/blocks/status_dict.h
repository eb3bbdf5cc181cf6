// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/pmt_dict.h"
#include "blocks/status_fields.h"

#include <pmt/pmt.h>

namespace gr::blindchan {

inline pmt::pmt_t list_of_interferers(const std::vector<interferer>& found)
{
    return list_of(found, [](const interferer& each) {
        return dict_of({{"frequency", pmt::from_double(each.frequency)},
                        {"level_db", pmt::from_double(each.level_db)}});
    });
}

struct dict_writer {
    void operator()(const char* key, bool value) { add(key, pmt::from_bool(value)); }
    void operator()(const char* key, std::int64_t value) { add(key, pmt::from_long(value)); }
    void operator()(const char* key, std::uint64_t value) { add(key, pmt::from_uint64(value)); }
    void operator()(const char* key, double value) { add(key, pmt::from_double(value)); }
    void operator()(const char* key, gr_complex value) { add(key, pmt::from_complex(value)); }
    void operator()(const char* key, const std::string& value) { add(key, pmt::intern(value)); }
    void operator()(const char* key, const std::vector<int>& values)
    {
        add(key, list_of(values, pmt::from_long));
    }
    void operator()(const char* key, const std::vector<burst_status::run>& runs)
    {
        add(key, list_of(runs, [](const burst_status::run& run) {
                return pmt::make_tuple(pmt::from_uint64(run.first), pmt::from_uint64(run.second));
            }));
    }
    void operator()(const char* key, const std::vector<interferer>& found)
    {
        add(key, list_of_interferers(found));
    }
    void add(const char* key, const pmt::pmt_t& value) { dict = with_new_key(dict, key, value); }

    pmt::pmt_t& dict;
};

template <typename Status>
pmt::pmt_t to_dict(const Status& status)
{
    pmt::pmt_t dict = pmt::make_dict();
    each_field(status, dict_writer{dict});
    return dict;
}

} // namespace gr::blindchan
