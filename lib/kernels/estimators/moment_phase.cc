// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/estimators/moment_phase.h"

#include "kernels/core/require.h"

#include <cmath>

namespace gr::blindchan {
namespace {

std::complex<double> raised(std::complex<double> value, int exponent)
{
    std::complex<double> power = value;
    while (--exponent > 0)
        power *= value;
    return power;
}

} // namespace

moment_phase::moment_phase(const std::string& name, block_format format)
    : d_format(std::move(format))
{
    const alphabet& constellation = d_format.constellation();
    for (const gr_complex point : constellation.points())
        d_expected += raised(point, constellation.symmetry());
    require(std::abs(d_expected) > 0.05 * constellation.points().size(), name,
            ": this constellation's moments do not show its phase; use PSK or QAM");
}

void moment_phase::add(int slot, std::complex<double> value)
{
    if (d_format.slot_alphabet(slot)->is_real() && !d_format.constellation().is_real())
        d_real_moment += value * value;
    else
        d_data_moment += raised(value, d_format.constellation().symmetry());
}

double moment_phase::take()
{
    const int turns = d_format.constellation().symmetry();
    const double step = two_pi / turns;
    const double real_axis = std::arg(d_real_moment) / 2;
    const double phase =
        d_data_moment == 0.0 ? real_axis : std::arg(d_data_moment * std::conj(d_expected)) / turns;
    d_data_moment = d_real_moment = 0;
    // Real symbols and pilots tell some of the constellation's turns apart.
    return phase + step * std::round((real_axis - phase) / step);
}

gr_complex
nearest_turn(const block_format& format, const complex_vector& now, const complex_vector& before)
{
    if (before.size() != now.size())
        return 1;
    const double step = two_pi / format.symmetry();
    const double jump = std::arg(correlate(before.data(), now.data(), now.size()));
    return phasor(step * std::round(jump / step));
}

} // namespace gr::blindchan
