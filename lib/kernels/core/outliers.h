// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

namespace gr::blindchan {

/*! The energy above which a block holds an impulse: far more than all but a few others have. */
inline float impulse_energy(std::vector<float> energies)
{
    constexpr float factor = 4;
    const std::size_t few = std::min(3 + energies.size() / 32, (energies.size() - 1) / 2);
    const auto loud = energies.begin() + static_cast<std::ptrdiff_t>(few);
    std::nth_element(energies.begin(), loud, energies.end(), std::greater<>());
    return factor * *loud;
}

} // namespace gr::blindchan
