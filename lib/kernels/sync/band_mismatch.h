// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/measured_band.h"

#include <optional>

namespace gr::blindchan::sync {

/*! Why the band at this shift is not the declared one, as "cause; remedy". Empty if it is. */
std::string band_mismatch(const measured_band& band, int shift, bool is_in_doubt);

/*! The shift at which the declared edges show, if that puts them inside the band at `best`. */
std::optional<int> outlined_elsewhere(const measured_band& band, int best);

} // namespace gr::blindchan::sync
