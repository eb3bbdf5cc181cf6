// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/estimator.h>

namespace gr::blindchan {

/*!
 * `usual` under its own name, except that `fallback` solves windows of under `enough_blocks`. Each
 * estimate names the method that made it.
 */
estimator::sptr
with_short_window_fallback(estimator::sptr usual, estimator::sptr fallback, int enough_blocks);

} // namespace gr::blindchan
