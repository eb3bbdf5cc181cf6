// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/qam_demapper.h"

#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan {
namespace {

// 60 dB either way, as in bit_mapper.
constexpr float least_variance = 1e-6F;
constexpr float most_variance = 1e6F;

// In half steps, the levels are the odd numbers. Folded at a bit's boundaries, the nearest level
// with the other value of that bit lies one beyond zero.
BLINDCHAN_DISPATCH void fold_axes(const float* values,
                                  float gain,
                                  const float* weights,
                                  int count,
                                  int bits,
                                  float* errors,
                                  float* ratios)
{
#pragma omp simd
    for (int i = 0; i < count; ++i)
        ratios[i] = values[i] * gain;
    float* folded = ratios;
    for (int bit = 1; bit < bits; ++bit, folded += count) {
        const auto boundary = static_cast<float>(1 << (bits - bit));
#pragma omp simd
        for (int i = 0; i < count; ++i)
            folded[count + i] = std::abs(folded[i]) - boundary;
    }
#pragma omp simd
    for (int i = 0; i < count; ++i)
        errors[i] = (std::abs(folded[i]) - 1) * (std::abs(folded[i]) - 1);
    for (int bit = 0; bit < bits; ++bit, ratios += count)
#pragma omp simd
        for (int i = 0; i < count; ++i) {
            const float rival = std::abs(ratios[i]) + 1;
            const float size = weights[i] * (rival * rival - errors[i]);
            ratios[i] = size < INFINITY ? std::copysign(size, ratios[i]) : 0;
        }
}

} // namespace

qam_demapper::qam_demapper(std::size_t symbols, int axis_bits, float half_step)
    : d_axis_bits(axis_bits),
      d_half_step(half_step),
      d_weights(2 * symbols, half_step * half_step),
      d_errors(2 * symbols)
{
}

std::optional<qam_demapper> qam_demapper::of(const block_format& format)
{
    const alphabet& points = format.constellation();
    const std::optional<alphabet::grid>& grid = points.as_grid();
    const int bits = points.bits();
    const auto is_centred = [&](const alphabet::axis& axis) {
        return axis.count == 1 << bits / 2 && std::abs(axis.step - grid->real.step) < 1e-5F &&
               std::abs(2 * axis.lowest + axis.step * static_cast<float>(axis.count - 1)) < 1e-5F;
    };
    if (!grid || !is_centred(grid->real) || !is_centred(grid->imag) ||
        !format.real_positions().empty())
        return std::nullopt;

    // The points themselves show which fold gives each bit, if any does.
    const std::size_t count = points.points().size();
    std::vector<float> ratios(count * bits);
    qam_demapper(count, bits / 2, grid->real.step / 2).demap(points.points().data(), ratios.data());
    qam_demapper demapper(format.data_len(), bits / 2, grid->real.step / 2);
    for (int bit = bits; bit-- > 0;)
        for (std::size_t fold = 0; fold < static_cast<std::size_t>(bits); ++fold) {
            std::size_t agreeing = 0;
            for (std::size_t point = 0; point < count; ++point) {
                const bool is_positive = ratios[2 * (fold / 2 * count + point) + fold % 2] > 0;
                agreeing += is_positive == ((point >> bit & 1) != 0) ? 1 : 0;
            }
            const auto index =
                static_cast<std::uint32_t>(fold / 2 * 2 * format.data_len() + fold % 2);
            if (agreeing == 0 || agreeing == count)
                demapper.d_places.push_back({index, agreeing == 0 ? -1.0F : 1.0F});
        }
    if (demapper.d_places.size() != static_cast<std::size_t>(bits))
        return std::nullopt;
    return demapper;
}

qam_demapper::place qam_demapper::place_of(std::size_t bit) const
{
    place found = d_places[bit % d_places.size()];
    found.index += 2 * (bit / d_places.size());
    return found;
}

void qam_demapper::set_noise(const float* variances)
{
    for (std::size_t i = 0; i < d_weights.size(); ++i)
        d_weights[i] =
            d_half_step * d_half_step / std::clamp(variances[i / 2], least_variance, most_variance);
}

void qam_demapper::demap(const gr_complex* symbols, float* ratios)
{
    fold_axes(as_floats(symbols), 1 / d_half_step, d_weights.data(),
              static_cast<int>(d_weights.size()), d_axis_bits, d_errors.data(), ratios);
}

} // namespace gr::blindchan
