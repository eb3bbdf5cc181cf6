// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/receiver/throttle.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::blindchan {
namespace {

// Acquiring a burst and searching its symbols for a code takes as long as receiving this many
// blocks in a lock, and decoding a block in vain as long as eight, which are charged twice.
constexpr double cost_of_try = 4096;
constexpr double cost_of_block = 16;
// A link on which one burst in ten arrives gets this far once in a thousand times.
constexpr double most_debt = 64 * cost_of_try;
// And one on which half of them do, this far once in 256 times.
constexpr double most_wasted = 8 * cost_of_try;
// New kinds are tried at any debt, and must not put off the others' turn for longer than this.
constexpr double longest_wait = cost_of_try + cost_of_block * throttle::span_blocks;

int octave_of(double value)
{
    return value > 0 && std::isfinite(value) ? std::ilogb(value) : 0;
}

} // namespace

double throttle::debt_at(double now) const
{
    return std::max(0.0, d_debt - std::max(0.0, now - d_paid_until));
}

bool throttle::admits(const signal& seen, double now)
{
    d_debt = debt_at(now);
    d_paid_until = std::max(d_paid_until, now);
    d_has_refused = is_active(now);
    const kind asked{octave_of(std::pow(10, seen.level_db / 10)),
                     octave_of(static_cast<double>(seen.blocks)), seen.is_locked};
    if (d_is_enabled && !std::exchange(d_owes_try, false) && d_debt >= most_debt &&
        d_wasted[asked] >= most_wasted) {
        d_has_refused = true;
        return false;
    }
    d_admitted = asked;
    charge(cost_of_try);
    return true;
}

void throttle::charge_decoding(std::size_t blocks)
{
    charge(cost_of_block * static_cast<double>(blocks));
}

void throttle::charge(double cost)
{
    d_debt = std::clamp(d_debt + cost, 0.0, most_debt + longest_wait);
    if (d_admitted)
        d_wasted[*d_admitted] = std::max(0.0, d_wasted[*d_admitted] + cost);
}

void throttle::encourage()
{
    charge(-cost_of_try);
}

// A transmitter whose settings were just corrected looks no different from before.
void throttle::end_burst(std::size_t blocks)
{
    d_owes_try |= blocks >= 4 * span_blocks;
}

void throttle::succeed()
{
    d_debt = 0;
    d_has_refused = false;
    if (d_admitted)
        d_wasted[*d_admitted] = 0;
}

bool throttle::is_active(double now) const
{
    return d_has_refused && debt_at(now) > most_debt - longest_wait;
}

} // namespace gr::blindchan
