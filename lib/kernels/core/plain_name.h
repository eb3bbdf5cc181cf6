// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cctype>
#include <string>

namespace gr::blindchan {

/*! A name without its case and separators, so that "16-QAM" and "16qam" compare equal. */
inline std::string plain_name(const std::string& name)
{
    std::string plain;
    for (const unsigned char letter : name)
        if (letter != ' ' && letter != '-' && letter != '_')
            plain += static_cast<char>(std::tolower(letter));
    return plain;
}

} // namespace gr::blindchan
