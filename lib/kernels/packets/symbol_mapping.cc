// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/symbol_mapping.h"

#include "kernels/core/vector_math.h"
#include "kernels/packets/mirror.h"

#include <algorithm>
#include <cmath>
#include <deque>

namespace gr::blindchan {
namespace {

// A synchronizer that misplaces the band does so by the width of a notch at its edge.
constexpr int widest_shift = 3;
// Echoes within the guard seldom make more deep notches.
constexpr std::size_t most_notches = 3;
// Enough for cuts at two notches with QAM, and at three with QPSK.
constexpr std::size_t most_mappings = 192;

/*! The multiple of the constellation's symmetry that is nearest to an angle in cycles. */
int nearest_rotation(const block_format& format, double cycles)
{
    return static_cast<int>(std::lround(cycles * format.constellation().symmetry()));
}

gr_complex rotation(const block_format& format, long index)
{
    const int symmetry = format.constellation().symmetry();
    return phasor(two_pi * static_cast<double>(index % symmetry) / symmetry);
}

/*! The first position above each of the deepest notches and widest gaps, the deepest first. */
std::vector<int> notches(const block_format& format, const float* variances)
{
    const auto carrier = [&](int position) {
        return format.carrier_of(format.data_slots()[position]);
    };
    // Between a position and the one below it. One empty subcarrier, as at DC, is easy to bridge.
    const auto depth = [&](int position) {
        if (position < 1 || position >= format.data_len())
            return 0.0F;
        return carrier(position) - carrier(position - 1) > 2
                   ? erased_variance
                   : std::sqrt(variances[position - 1] * variances[position]);
    };
    std::vector<int> found;
    for (int position = 2; position < format.data_len() - 1; ++position)
        if (depth(position) > std::max(depth(position - 1), depth(position - 2)) &&
            depth(position) >= std::max(depth(position + 1), depth(position + 2)))
            found.push_back(position);
    std::stable_sort(found.begin(), found.end(), [&](int a, int b) { return depth(a) > depth(b); });
    found.resize(std::min(found.size(), most_notches));
    return found;
}

/*! A mapping under each rotation, but none, of the positions from `first` on. */
std::vector<symbol_mapping>
rotated_from(const symbol_mapping& mapping, int first, const block_format& format)
{
    std::vector<symbol_mapping> rotated(format.constellation().symmetry() - 1, mapping);
    for (std::size_t index = 0; index < rotated.size(); ++index) {
        gr_complex* part = &rotated[index].rotations[first];
        scale(part, part, rotation(format, static_cast<long>(index) + 1),
              format.data_len() - first);
    }
    return rotated;
}

} // namespace

std::vector<int> shifted_positions(const block_format& format, int shift)
{
    const int slots = format.block_len();
    std::vector<int> position_of(slots, -1);
    for (int position = 0; position < format.data_len(); ++position)
        position_of[format.data_slots()[position]] = position;
    std::vector<int> sources;
    for (const int slot : format.data_slots())
        sources.push_back(position_of[((slot + shift) % slots + slots) % slots]);
    return sources;
}

void symbol_mapping::apply(const block_format& format,
                           const soft_symbols& equalized,
                           std::size_t first,
                           std::size_t count,
                           std::uint64_t number,
                           soft_symbols& mapped) const
{
    const std::size_t length = rotations.size();
    const gr_complex* values = &equalized.values[first * length];
    const float* variances = &equalized.variances[first * length];
    soft_symbols mirrored;
    if (is_mirrored) {
        mirrored = {{values, values + count * length}, {variances, variances + count * length}};
        mirror(format, mirrored);
        values = mirrored.values.data();
        variances = mirrored.variances.data();
    }
    mapped.values.resize(count * length);
    mapped.variances.assign(variances, variances + count * length);
    if (shift == 0) {
        for (std::size_t start = 0; start < count * length; start += length)
            multiply(&mapped.values[start], values + start, rotations.data(), length);
        return;
    }
    // An offset of whole subcarriers also advances the phase in each guard. A tracker follows all
    // of that but the nearest multiple of the symmetry.
    const long step =
        format.is_ofdm()
            ? nearest_rotation(format, -1.0 * shift * format.guard_len() / format.block_len())
            : 0;
    const std::vector<int> sources = shifted_positions(format, shift);
    for (std::size_t block = 0; block < count; ++block) {
        const gr_complex advance =
            rotation(format, step * static_cast<long>(number + first + block));
        for (std::size_t position = 0, start = block * length; position < length; ++position) {
            const int source = sources[position];
            mapped.values[start + position] =
                source < 0 ? 0 : values[start + source] * rotations[position] * advance;
            mapped.variances[start + position] =
                source < 0 ? erased_variance : variances[start + source];
        }
    }
}

void symbol_mapping::learn(const block_format& format,
                           const soft_symbols& mapped,
                           const gr_complex* sent)
{
    const std::size_t length = rotations.size();
    complex_vector sums(length);
    for (std::size_t start = 0; start < mapped.values.size(); start += length)
        add_conjugate_product(sums.data(), sent + start, &mapped.values[start], length);
    for (std::size_t position = 0; position < length; ++position)
        if (std::isnormal(std::norm(sums[position]))) {
            const double cycles = std::arg(sums[position] * rotations[position]) / two_pi;
            rotations[position] = rotation(format, nearest_rotation(format, cycles));
        }
}

std::vector<symbol_mapping> rotations_of(const symbol_mapping& mapping, const block_code& code)
{
    std::vector<symbol_mapping> all = rotated_from(mapping, 0, code.format());
    all.insert(all.begin(), mapping);
    if (code.is_transparent())
        all.erase(all.begin() + static_cast<long>((all.size() + 1) / 2), all.end());
    return all;
}

std::vector<symbol_mapping> rarer_mappings(const symbol_mapping& usual,
                                           const float* variances,
                                           const std::vector<int>& likely_shifts,
                                           const block_code& code)
{
    const block_format& format = code.format();
    std::vector<symbol_mapping> all;
    const auto add = [&](const symbol_mapping& mapping) {
        if (all.size() < most_mappings)
            for (symbol_mapping& rotated : rotations_of(mapping, code))
                all.push_back(std::move(rotated));
    };
    symbol_mapping plain(format);
    plain.is_mirrored = !usual.is_mirrored;
    add(plain);
    plain.is_mirrored = usual.is_mirrored;
    for (plain.shift = -widest_shift; plain.shift <= widest_shift; ++plain.shift)
        add(plain);
    for (const int shift : likely_shifts)
        if (std::abs(shift) > widest_shift) {
            plain.shift = usual.is_mirrored ? -shift : shift;
            add(plain);
        }
    if (!format.is_ofdm())
        return all;

    plain.shift = usual.shift;
    // Those with the fewest cuts come first. Each goes with the first notch that it may still use.
    const std::vector<int> cuts = notches(format, variances);
    std::deque<std::pair<symbol_mapping, std::size_t>> waiting{{plain, 0}};
    for (; !waiting.empty() && all.size() < most_mappings; waiting.pop_front())
        for (std::size_t cut = waiting.front().second; cut < cuts.size(); ++cut)
            for (symbol_mapping& rotated : rotated_from(waiting.front().first, cuts[cut], format)) {
                add(rotated);
                waiting.emplace_back(std::move(rotated), cut + 1);
            }
    return all;
}

} // namespace gr::blindchan
