// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/block_code.h"

#include "kernels/core/require.h"
#include "kernels/core/vector_math.h"
#include "kernels/transmit/random_word.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

namespace gr::blindchan {
namespace {

// With fewer, the ends of the puncturing pattern would make up most of a block.
constexpr int least_block_bits = 8;

/*! The encoder's outputs that fill a block, counted A0, B0, A1, B1 and so on. */
std::vector<std::uint32_t> kept_outputs(const std::string& rate, std::size_t block_bits)
{
    // 802.11a's patterns.
    const std::string pattern = rate == "1/2"   ? "11"
                                : rate == "2/3" ? "1110"
                                : rate == "3/4" ? "111001"
                                                : "";
    require(!pattern.empty(), "unknown code '", rate, "'; use 1/2, 2/3 or 3/4");
    std::vector<std::uint32_t> kept;
    for (std::uint32_t output = 0; kept.size() < block_bits; ++output)
        if (pattern[output % pattern.size()] == '1')
            kept.push_back(output);
    // A period of which only one output fits would be a weak spot. The last punctured output takes
    // its place.
    if (pattern.size() > 2 && kept.back() % pattern.size() == 0) {
        kept.back() -= pattern.size() - pattern.rfind('0');
        std::sort(kept.begin(), kept.end());
    }
    return kept;
}

/*!
 * The place in a block of each coded bit. Neighbours lie a fifth of the band apart, which lost the
 * fewest packets in simulated rooms, and take the strong and the weak bits of a symbol in turn.
 */
std::vector<std::size_t> interleaved_places(const block_format& format)
{
    const std::size_t positions = format.data_len();
    std::vector<std::size_t> first_place{0};
    for (const int slot : format.data_slots())
        first_place.push_back(first_place.back() + format.slot_alphabet(slot)->bits());
    std::size_t stride = positions * 21 / 100;
    while (std::gcd(stride, positions) != 1)
        ++stride;
    std::vector<std::size_t> places;
    for (std::size_t round = 0; places.size() < first_place.back(); ++round)
        for (std::size_t step = 0; step < positions; ++step) {
            const std::size_t position = step * stride % positions;
            const std::size_t bits = first_place[position + 1] - first_place[position];
            // In step with the puncturing, the bits that a rotation inverts would be a codeword.
            const std::size_t skip = bits == 3 || (bits > 3 && positions % 2 == 1) ? step / 5 : 0;
            if (round < bits)
                places.push_back(first_place[position] + (round + step + skip) % bits);
        }
    return places;
}

BLINDCHAN_DISPATCH float
overruled_share(const float* ratios, const std::uint8_t* pairs, std::size_t count)
{
    float overruled = 0;
    float total = 0;
#pragma omp simd reduction(+ : overruled, total)
    for (std::size_t i = 0; i < count; ++i) {
        const float against = ratios[i] * static_cast<float>(1 - 2 * pairs[i]);
        overruled += against > 0 ? against : 0;
        total += std::abs(against);
    }
    return total > 0 ? overruled / total : 1;
}

BLINDCHAN_DISPATCH void scatter(
    float* values, const float* signs, const std::uint32_t* targets, std::size_t count, float* out)
{
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i)
        values[i] *= signs[i];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < count; ++i)
        out[targets[i]] = values[i];
}

} // namespace

block_code::block_code(const block_format& format, const std::string& rate)
    : d_mapper(format),
      d_qam(qam_demapper::of(format)),
      d_gains(format.data_len(), 1),
      d_rotated(format.data_len()),
      d_on_air(format.bits_per_block())
{
    const std::size_t block_bits = format.bits_per_block();
    require(block_bits >= least_block_bits, "a block of ", block_bits,
            " bits is too short for a code; give it at least ", least_block_bits);
    const std::vector<std::uint32_t> kept = kept_outputs(rate, block_bits);
    const std::vector<std::size_t> places = interleaved_places(format);
    d_data_bits = kept.back() / 2 + 1;
    d_sources.resize(block_bits);
    // Without the mask, a block that is shifted by a subcarrier or a sample could nearly decode.
    for (std::size_t i = 0; i < block_bits; ++i) {
        d_sources[places[i]] = kept[i];
        d_mask.push_back(random_word(0, i / 64) >> (63 - i % 64) & 1);
    }
    d_targets.resize(block_bits);
    d_signs.resize(block_bits);
    for (std::uint32_t bit = 0; bit < block_bits; ++bit) {
        const auto [index, sign] = d_qam ? d_qam->place_of(bit) : qam_demapper::place{bit, 1};
        d_targets[index] = d_sources[bit];
        d_signs[index] = d_mask[bit] != 0 ? -sign : sign;
    }
    d_packed.resize(d_mapper.bytes_of(1));
    d_pairs.resize(2 * d_data_bits);
    d_is_transparent = sign_inverts_bits();
}

bool block_code::sign_inverts_bits()
{
    for (const int slot : format().data_slots()) {
        const alphabet& points = *format().slot_alphabet(slot);
        const unsigned last = (1U << points.bits()) - 1;
        for (unsigned index = 0; index <= last; ++index)
            if (std::abs(points.points()[index] + points.points()[last - index]) > 1e-3F)
                return false;
    }
    return true;
}

unsigned block_code::encode(const std::uint8_t* bits,
                            std::size_t blocks,
                            gr_complex* symbols,
                            unsigned state)
{
    const std::size_t count = d_sources.size();
    const std::uint32_t* sources = d_sources.data();
    const std::uint8_t* mask = d_mask.data();
    std::uint8_t* pairs = d_pairs.data();
    for (; blocks > 0; --blocks, bits += d_data_bits, symbols += d_rotated.size()) {
        state = convolve(bits, d_data_bits, state, pairs);
        for (std::size_t first = 0; first < count; first += 8) {
            unsigned byte = 0;
            for (std::size_t i = first; i < first + 8; ++i)
                byte = byte << 1 | (i < count ? pairs[sources[i]] ^ mask[i] : 0);
            d_packed[first / 8] = byte;
        }
        d_mapper.map(d_packed.data(), 0, 1, symbols);
    }
    return state;
}

bool block_code::set_noise(const float* variances, std::size_t count, bool shrunk)
{
    if (!d_mapper.set_noise(variances, count, false))
        return false;
    if (d_qam)
        d_qam->set_noise(variances);
    for (std::size_t position = 0; position < count; ++position)
        d_gains[position] = shrunk ? 1 + std::min(variances[position], erased_variance) : 1;
    return true;
}

unsigned block_code::decode(const gr_complex* symbols,
                            std::size_t blocks,
                            gr_complex rotation,
                            std::uint8_t* bits,
                            std::optional<unsigned> first_state,
                            std::optional<unsigned> last_state)
{
    d_ratios.resize(2 * blocks * d_data_bits);
    for (std::size_t block = 0; block < blocks; ++block) {
        scale(d_rotated.data(), symbols + block * d_rotated.size(), rotation, d_rotated.size());
        multiply(d_rotated.data(), d_rotated.data(), d_gains.data(), d_gains.size());
        demap_block(d_rotated.data(), block);
    }
    return d_viterbi.decode(d_ratios.data(), blocks * d_data_bits, bits, first_state, last_state);
}

unsigned block_code::decode(const soft_symbols& symbols, std::uint8_t* bits)
{
    demap(symbols);
    return d_viterbi.decode(d_ratios.data(), d_ratios.size() / 2, bits);
}

void block_code::demap(const soft_symbols& symbols)
{
    const std::size_t length = d_rotated.size();
    const std::size_t blocks = symbols.values.size() / length;
    d_ratios.resize(2 * blocks * d_data_bits);
    for (std::size_t block = 0; block < blocks; ++block) {
        const float* variances = &symbols.variances[block * length];
        if (block == 0 || std::memcmp(variances, variances - length, length * sizeof(float)) != 0)
            set_noise(variances, length, false);
        demap_block(&symbols.values[block * length], block);
    }
}

void block_code::demap_block(const gr_complex* symbols, std::size_t block)
{
    if (d_qam)
        d_qam->demap(symbols, d_on_air.data());
    else
        d_mapper.soft_bits(symbols, 1, d_on_air.data());
    // The punctured outputs are never written, so they stay zero.
    scatter(d_on_air.data(), d_signs.data(), d_targets.data(), d_on_air.size(),
            &d_ratios[2 * block * d_data_bits]);
}

float block_code::misfit_by_chance()
{
    while (d_random_signs.size() < d_ratios.size())
        d_random_signs.push_back((random_word(1, d_random_signs.size()) & 1) != 0 ? -1 : 1);
    std::transform(d_ratios.begin(), d_ratios.end(), d_random_signs.begin(), d_ratios.begin(),
                   std::multiplies<>());
    std::vector<std::uint8_t> bits(d_ratios.size() / 2);
    return misfit(bits.data(), d_viterbi.decode(d_ratios.data(), bits.size(), bits.data()));
}

float block_code::misfit(const std::uint8_t* bits, unsigned state)
{
    d_pairs.resize(std::max(d_pairs.size(), d_ratios.size()));
    convolve(bits, d_ratios.size() / 2, state, d_pairs.data());
    return overruled_share(d_ratios.data(), d_pairs.data(), d_ratios.size());
}

} // namespace gr::blindchan
