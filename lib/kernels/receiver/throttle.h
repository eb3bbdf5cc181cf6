// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <tuple>

namespace gr::blindchan {

/*!
 * Bounds the work that is spent in vain. Each try runs up a debt, which the passing input pays off
 * and a success cancels. Past a limit, only a kind of signal that has hardly failed is tried. So a
 * rare signal is never refused, and neither is one that stands out from those that fail.
 *
 * Debts and times are in blocks of input, so that nothing depends on the machine's speed.
 */
class throttle {
public:
    /*! One try at a signal that goes on. A decoder knows within a few dozen whether it fits. */
    static constexpr std::size_t span_blocks = 1024;

    struct signal {
        double level_db;
        std::size_t blocks; //!< of a short burst; 0 if it goes on
        bool is_locked;
    };

    /*! One that is not enabled admits everything. */
    explicit throttle(bool is_enabled) : d_is_enabled(is_enabled) {}

    /*! Whether to try it. If so, the try counts as a failure until succeed(). */
    bool admits(const signal& seen, double now);
    /*! The last signal that was admitted has had so many more blocks decoded. */
    void charge_decoding(std::size_t blocks);
    /*! It shows promise, which chance can do too, so this pays off only a little. */
    void encourage();
    void succeed();
    /*! A burst has ended. After a long one, the next is tried whatever it is like. */
    void end_burst(std::size_t blocks);
    /*! Whether it has refused a signal, and may well refuse the next. */
    bool is_active(double now) const;

private:
    using kind = std::tuple<int, int, bool>; // level and length, in factors of two

    void charge(double cost);
    double debt_at(double now) const;

    bool d_is_enabled;
    double d_debt = 0;
    double d_paid_until = 0;
    bool d_has_refused = false;
    bool d_owes_try = false;
    std::map<kind, double> d_wasted; // since that kind's last success
    std::optional<kind> d_admitted;
};

} // namespace gr::blindchan
