// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/alphabet.h>

#include "kernels/core/plain_name.h"
#include "kernels/core/require.h"
#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace gr::blindchan {
namespace {

// Above the rounding of a table typed with four digits, and far below any distance between points.
constexpr float tolerance = 1e-3F;

std::vector<float> gray_levels(int count, bool all_positive)
{
    std::vector<float> levels(count);
    for (int rank = 0; rank < count; ++rank)
        levels[rank ^ (rank >> 1)] = static_cast<float>(2 * rank + 1 - (all_positive ? 0 : count));
    return levels;
}

complex_vector square_qam(int side)
{
    const std::vector<float> levels = gray_levels(side, false);
    complex_vector points;
    for (const float imag : levels)
        for (const float real : levels)
            points.emplace_back(real, imag);
    return points;
}

complex_vector gray_psk(int count)
{
    complex_vector points(count);
    for (int rank = 0; rank < count; ++rank)
        points[rank ^ (rank >> 1)] = gr_complex(std::polar(1.0, two_pi * rank / count));
    return points;
}

std::string standard_name(const std::string& name)
{
    static const std::map<std::string, std::string> other_spellings = {
        {"2psk", "bpsk"},   {"psk2", "bpsk"},    {"4psk", "qpsk"}, {"psk4", "qpsk"},
        {"4qam", "qpsk"},   {"qam4", "qpsk"},    {"psk8", "8psk"}, {"16qam", "qam16"},
        {"64qam", "qam64"}, {"256qam", "qam256"}};
    const std::string plain = plain_name(name);
    const auto found = other_spellings.find(plain);
    return found == other_spellings.end() ? plain : found->second;
}

std::optional<alphabet::axis> even_levels(const complex_vector& points, int part)
{
    std::vector<float> levels;
    for (std::size_t i = 0; i < points.size(); ++i)
        levels.push_back(as_floats(points.data())[2 * i + part]);
    std::sort(levels.begin(), levels.end());
    const auto same = [](float a, float b) { return b - a < tolerance; };
    levels.erase(std::unique(levels.begin(), levels.end(), same), levels.end());
    const int count = static_cast<int>(levels.size());
    const float step = count > 1 ? (levels.back() - levels.front()) / (count - 1) : 0;
    for (int i = 0; i < count; ++i)
        if (std::abs(levels[i] - levels.front() - i * step) > tolerance)
            return std::nullopt;
    return alphabet::axis{levels.front(), step, count};
}

} // namespace

alphabet::alphabet(std::vector<gr_complex> points, std::string name)
    : d_name(std::move(name)), d_points(std::move(points)), d_min_distance(INFINITY), d_symmetry(1)
{
    const int count = static_cast<int>(d_points.size());
    require_range("the number of constellation points", count, 2, limits::constellation_size);
    const float power = energy(d_points.data(), count) / count;
    require(std::isfinite(power) && power > 0,
            "the constellation is all zeros or holds NaN or Inf; give finite, distinct points");
    for (gr_complex& point : d_points)
        point /= std::sqrt(power);
    for (int i = 0; i < count; ++i)
        for (int j = 0; j < i; ++j)
            d_min_distance = std::min(d_min_distance, std::norm(d_points[i] - d_points[j]));
    d_min_distance = std::sqrt(d_min_distance);
    require(d_min_distance > 2 * tolerance,
            "two constellation points coincide; give distinct points");

    const auto turn_is_symmetry = [this](int turns) {
        return std::all_of(d_points.begin(), d_points.end(), [&](gr_complex point) {
            const gr_complex turned = point * phasor(two_pi / turns);
            return std::abs(d_points[nearest(turned)] - turned) < tolerance;
        });
    };
    for (int turns = count; turns > 1 && d_symmetry == 1; --turns)
        if (turn_is_symmetry(turns))
            d_symmetry = turns;

    const auto real = even_levels(d_points, 0);
    const auto imag = even_levels(d_points, 1);
    if (real && imag && real->count * imag->count == count)
        d_grid = grid{*real, *imag};
}

alphabet alphabet::named(const std::string& name)
{
    static const std::map<std::string, int> qam_sides = {
        {"qpsk", 2}, {"qam16", 4}, {"qam64", 8}, {"qam256", 16}};
    const std::string standard = standard_name(name);
    if (standard == "bpsk")
        return alphabet({-1, 1}, standard);
    if (standard == "8psk")
        return alphabet(gray_psk(8), standard);
    require(qam_sides.count(standard) > 0, "unknown constellation '", name,
            "'; use bpsk, qpsk, 8psk, qam16, qam64, qam256 or a gr-digital constellation object");
    return alphabet(square_qam(qam_sides.at(standard)), standard);
}

alphabet alphabet::pam(int levels, bool all_positive)
{
    require(levels >= 2 && levels <= 64 && (levels & (levels - 1)) == 0, "PAM with ", levels,
            " levels cannot be Gray-coded; give a power of two from 2 to 64");
    const std::vector<float> values = gray_levels(levels, all_positive);
    return alphabet({values.begin(), values.end()}, concatenate("pam", levels));
}

int alphabet::bits() const
{
    return std::ilogb(static_cast<double>(d_points.size()));
}

bool alphabet::is_real() const
{
    return std::all_of(d_points.begin(), d_points.end(),
                       [](gr_complex point) { return std::abs(point.imag()) < tolerance; });
}

unsigned alphabet::nearest(gr_complex value) const
{
    const auto closer = [value](gr_complex a, gr_complex b) {
        return std::norm(a - value) < std::norm(b - value);
    };
    return std::min_element(d_points.begin(), d_points.end(), closer) - d_points.begin();
}

} // namespace gr::blindchan
