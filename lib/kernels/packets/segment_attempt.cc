// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/packets/segment_attempt.h"

#include <utility>

namespace gr::blindchan {
namespace {

// Of the misfit by chance. In rooms, wrong mappings came to 0.88 or more before any refit, and
// right ones at an SNR that still delivered packets to 0.75 or less.
constexpr float convincing_share = 0.8F;

// Each position has a noise level of its own, which is taken to be what the decisions leave.
float log_likelihood_of(const soft_symbols& symbols, const gr_complex* sent, std::size_t length)
{
    std::vector<float> received(length, 1e-6F);
    std::vector<float> left = received;
    for (std::size_t start = 0; start < symbols.values.size(); start += length)
        for (std::size_t position = 0, i = start; position < length; ++position, ++i) {
            const float power = std::norm(symbols.values[i]);
            const float variance = symbols.variances[i];
            const bool counts = power > 0 && power < INFINITY && variance < erased_variance;
            const float weight = 1 / (variance + 1e-6F);
            received[position] += counts ? weight * power : 0;
            left[position] += counts ? weight * std::norm(symbols.values[i] - sent[i]) : 0;
        }
    float sum = 0;
    for (std::size_t position = 0; position < length; ++position)
        sum += std::log(received[position] / left[position]);
    return sum / static_cast<float>(length);
}

} // namespace

segment_attempt::segment_attempt(block_code& code, soft_symbols equalized, symbol_mapping guess)
    : symbols(std::move(equalized)), mapping(std::move(guess)), sent(symbols.values.size())
{
    const std::size_t length = code.format().data_len();
    const std::size_t blocks = sent.size() / length;
    bits.resize(blocks * code.data_bits());
    state = code.decode(symbols, bits.data());
    code.encode(bits.data(), blocks, sent.data(), state);
    log_likelihood = log_likelihood_of(symbols, sent.data(), length);
}

bool segment_attempt::is_convincing(block_code& code) const
{
    if (bits.empty())
        return false;
    code.demap(symbols);
    const float misfit = code.misfit(bits.data(), state);
    return misfit < convincing_share * code.misfit_by_chance();
}

void segment_attempt::consider(segment_attempt other)
{
    if (other.log_likelihood > log_likelihood)
        *this = std::move(other);
}

} // namespace gr::blindchan
