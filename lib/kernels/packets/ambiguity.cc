// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/ambiguity.h"

#include "kernels/core/require.h"
#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

// Eight QPSK data symbols agree by chance once in 16,384 times; fewer cannot show where pilots are.
constexpr std::size_t convincing_pilots = 8;

/*! The angle at which sector boundaries keep furthest from every point. */
double best_boundary(const block_format& format)
{
    complex_vector points = format.constellation().points();
    if (!format.real_positions().empty())
        points.insert(points.end(), format.real_alphabet().points().begin(),
                      format.real_alphabet().points().end());
    const double width = two_pi / format.symmetry();
    constexpr int steps = 64;
    double best = 0;
    double best_margin = 0;
    for (int step = 0; step < steps; ++step) {
        const double angle = width * step / steps;
        double margin = INFINITY;
        for (const gr_complex point : points)
            margin = std::min(margin, std::abs(point) * std::abs(std::sin(std::remainder(
                                                            std::arg(point) - angle, width))));
        if (margin > best_margin + 1e-4) {
            best_margin = margin;
            best = angle;
        }
    }
    require(best_margin > 0, "a constellation point lies in no sector, so differential coding "
                             "cannot work; use the sparse pilot");
    return best;
}

struct pilot_sum {
    gr_complex sum = 0;
    std::size_t count = 0;

    pilot_sum(const gr_complex* symbols, std::size_t first, std::size_t end, std::size_t spacing)
    {
        for (std::size_t i = first; i < end; i += spacing)
            if (std::isfinite(std::norm(symbols[i]))) {
                sum += symbols[i];
                ++count;
            }
    }
};

} // namespace

differential_coder::differential_coder(const block_format& format)
{
    const int sectors = format.symmetry();
    const double boundary = sectors > 1 ? best_boundary(format) : 0;
    for (int sector = 0; sector < sectors; ++sector) {
        d_turns.push_back(phasor(two_pi * sector / sectors));
        d_centres.push_back(phasor(boundary + two_pi * (sector + 0.5) / sectors));
    }
}

std::size_t differential_coder::sector_of(gr_complex symbol) const
{
    const auto is_further = [symbol](gr_complex a, gr_complex b) {
        return (symbol * std::conj(a)).real() < (symbol * std::conj(b)).real();
    };
    return std::max_element(d_centres.begin(), d_centres.end(), is_further) - d_centres.begin();
}

void differential_coder::encode(const gr_complex* symbols, std::size_t count, gr_complex* coded)
{
    for (std::size_t i = 0; i < count; ++i) {
        coded[i] = symbols[i] * d_turns[d_last_sector];
        d_last_sector = sector_of(coded[i]);
    }
}

void differential_coder::decode(const gr_complex* coded, std::size_t count, gr_complex* symbols)
{
    for (std::size_t i = 0; i < count; ++i) {
        const gr_complex symbol = coded[i];
        symbols[i] = symbol * std::conj(d_turns[d_last_sector]);
        d_last_sector = sector_of(symbol);
    }
}

sparse_pilot::sparse_pilot(const block_format& format, int period)
    : d_block_len(format.data_len()), d_spacing(d_block_len * period), d_symmetry(format.symmetry())
{
    require_range<long>("period", period, d_block_len > 1 ? 1 : 2,
                        limits::held_samples / 4 / d_block_len);
    require(format.real_positions().empty(),
            "a sparse pilot would shift data onto the real positions; use positive_real or "
            "differential coding");
    const complex_vector& points = format.constellation().points();
    d_value = points[0];
    for (const gr_complex point : points)
        if (std::norm(point) > 1.01F * std::norm(d_value))
            d_value = point;
}

void sparse_pilot::insert(const gr_complex* symbols, std::size_t periods, gr_complex* out) const
{
    for (; periods > 0; --periods, symbols += d_spacing - 1, out += d_spacing) {
        out[0] = d_value;
        std::copy_n(symbols, d_spacing - 1, out + 1);
    }
}

gr_complex sparse_pilot::resolve(const gr_complex* symbols, std::size_t count, bool any_gain)
{
    d_first = d_next_first;
    pilot_sum best(symbols, d_first, count, d_spacing);
    for (std::size_t first = 0; first < d_spacing; first += d_block_len) {
        const pilot_sum other(symbols, first, count, d_spacing);
        if (other.count >= convincing_pilots && std::norm(other.sum) > std::norm(best.sum)) {
            best = other;
            d_first = first;
        }
    }
    d_next_first = (d_first + d_spacing - count % d_spacing) % d_spacing;
    if (best.count > 0)
        d_last_mean = best.sum / static_cast<float>(best.count);
    if (!std::isnormal(std::norm(d_last_mean)))
        return 1;
    const gr_complex gain = d_value / d_last_mean;
    const double step = two_pi / d_symmetry;
    return any_gain ? gain : phasor(step * std::round(std::arg(gain) / step));
}

void sparse_pilot::reset()
{
    d_next_first = 0;
    d_last_mean = 0;
}

} // namespace gr::blindchan
