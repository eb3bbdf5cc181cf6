// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/block_spectra.h"
#include "kernels/sync/guard_profile.h"

namespace gr::blindchan::sync {

struct band_verdict {
    std::vector<int> shifts; //!< integer CFOs that fit, likeliest first; never empty
    std::string mismatch;    //!< "cause; remedy" if the band is not the declared one
};

/*!
 * Finds OFDM's integer CFO as the shift that leaves only noise on the empty subcarriers, and checks
 * the declared subcarriers against the measured band.
 *
 * \param spectra of blocks whose fractional CFO is removed
 * \param removed_cfo all that is removed, in cycles per sample
 */
band_verdict fit_band(const sync_plan& plan,
                      const block_spectra& spectra,
                      const guard_fit& guard,
                      double removed_cfo);

} // namespace gr::blindchan::sync
