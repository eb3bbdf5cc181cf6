// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/symbol_writer.h"

#include "kernels/equalizer/bin_loops.h"

namespace gr::blindchan {

symbol_writer::symbol_writer(block_format format)
    : d_format(std::move(format)), d_variances(d_format.data_len()), d_factors(d_format.data_len())
{
    for (int position = 0; position < d_format.data_len(); ++position) {
        const int slot = d_format.data_slots()[position];
        if (d_runs.empty() || d_runs.back().slot + d_runs.back().length != slot)
            d_runs.push_back({position, slot, 0});
        ++d_runs.back().length;
    }
}

void symbol_writer::set_variance(const std::vector<float>& variance, bool zero_forcing)
{
    const float shrinking = zero_forcing ? 0 : 1;
    for (const run& part : d_runs) {
        const float* amplitudes = &d_format.precoder()[part.slot];
        const float* slot_errors = &variance[part.slot];
        float* errors = &d_variances[part.position];
        float* factors = as_floats(&d_factors[part.position]);
        const int length = part.length;
#pragma omp simd
        for (int i = 0; i < length; ++i) {
            const float undone = 1 / amplitudes[i];
            const float error = slot_errors[i] * undone * undone;
            errors[i] = error;
            factors[2 * i] = undone / (1 + shrinking * error);
            factors[2 * i + 1] = 0;
        }
    }
}

void symbol_writer::operator()(gr_complex* symbols,
                               const gr_complex* slots,
                               const gr_complex& factor) const
{
    for (const run& part : d_runs)
        multiply_scaled(symbols + part.position, slots + part.slot, &d_factors[part.position],
                        factor, part.length);
}

} // namespace gr::blindchan
