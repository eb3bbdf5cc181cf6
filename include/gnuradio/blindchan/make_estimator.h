// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/estimator.h>

#include <functional>

namespace gr::blindchan {

/*! Higher powers gain little more, and lose on short windows; see docs/interference.md. */
constexpr int best_min_variance_power = 2;

struct estimator_options {
    std::optional<int> order{}; //!< taps minus one; none means unknown, at most the guard's length
    int rx = 1;
    int tx = 1;
    std::optional<int> stack{};       //!< min_variance: blocks in one observation; 2 unless told
    std::optional<int> repetitions{}; //!< repetition: windows per block; order + 1 unless told
    /*! min_variance: the power of the inverse covariance. Unless told it is the paper's 1, and
     * best_min_variance_power under "auto". */
    std::optional<int> power{};
};

/*!
 * Makes an estimator by name. "auto" returns the first method that suits the format and antennas;
 * the result's method() says which.
 * \throws std::invalid_argument with the cause and the remedy, if the combination cannot work
 */
BLINDCHAN_API estimator::sptr make_estimator(const std::string& method,
                                             const block_format& format,
                                             const estimator_options& options = {});

using estimator_factory =
    std::function<estimator::sptr(const block_format&, const estimator_options&)>;

/*! Adds a method to make_estimator(), or replaces one that was added before. */
BLINDCHAN_API void register_estimator(const std::string& method, estimator_factory factory);

/*! The names that make_estimator() takes. */
BLINDCHAN_API std::vector<std::string> estimator_methods();

} // namespace gr::blindchan
