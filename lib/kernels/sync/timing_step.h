// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/dft.h"

#include <optional>

namespace gr::blindchan::sync {

/*!
 * Finds where one OFDM burst gives way to the next after a gap of a few samples, which the guard's
 * test hardly notices. The product of two blocks' M-th powers has one phase on all subcarriers, and
 * a step of d samples makes that a ramp of M d cycles across the bins.
 *
 * \param values M-th powers as [block, antenna, each of `bins`]
 * \param transform of the body's length
 * \param steepest the most cycles that a ramp may have
 * \returns the first block after a step
 */
std::optional<int> find_timing_step(const complex_vector& values,
                                    int blocks,
                                    const std::vector<int>& bins,
                                    dft& transform,
                                    int steepest);

} // namespace gr::blindchan::sync
