// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/found_message.h"

#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::blindchan::messages {
namespace {

BLINDCHAN_DISPATCH double mer_db(const complex_vector& symbols, const soft_symbols& burst)
{
    const float* sent = as_floats(symbols.data());
    const float* values = as_floats(burst.values.data());
    const float* weights = burst.weights.data();
    const std::size_t count = symbols.size();
    float signal = 0;
    float error = 0;
#pragma omp simd reduction(+ : signal, error)
    for (std::size_t i = 0; i < count; ++i) {
        const float arrived = weights[i] > 0 ? 1 : 0;
        const float shrinking = weights[i] / (1 + weights[i]);
        const float real = shrinking * values[2 * i] - sent[2 * i];
        const float imag = shrinking * values[2 * i + 1] - sent[2 * i + 1];
        signal += arrived * (sent[2 * i] * sent[2 * i] + sent[2 * i + 1] * sent[2 * i + 1]);
        error += weights[i] > 0 ? real * real + imag * imag : 0;
    }
    return 10 * std::log10(signal / std::max(error, 1e-12F * signal));
}

} // namespace

found_message message_of(burst_codec& codec,
                         const found_header& found,
                         const burst_section& payload,
                         byte_vector sealed,
                         const soft_symbols& burst)
{
    complex_vector sent;
    codec.encode_header(found.header, sent);
    codec.encode_payload(payload, sealed, sent);
    sealed.resize(found.header.length);
    return {std::move(sealed), found.header, found.alignment, mer_db(sent, burst)};
}

} // namespace gr::blindchan::messages
