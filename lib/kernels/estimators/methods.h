// SPDX-License-Identifier: GPL-3.0-or-later
// The built-in methods. Each has a file of its name, and a line in make_estimator.cc's table.
#pragma once

#include <gnuradio/blindchan/make_estimator.h>

namespace gr::blindchan {

estimator::sptr make_real_symbol(const block_format& format, const estimator_options& options);
estimator::sptr make_periodic(const block_format& format, const estimator_options& options);
estimator::sptr make_repetition(const block_format& format, const estimator_options& options);
estimator::sptr make_cross_relation(const block_format& format, const estimator_options& options);
estimator::sptr make_min_variance(const block_format& format, const estimator_options& options);
estimator::sptr make_finite_alphabet(const block_format& format, const estimator_options& options);

} // namespace gr::blindchan
