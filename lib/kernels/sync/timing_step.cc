// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/timing_step.h"

#include <algorithm>

namespace gr::blindchan::sync {
namespace {

// A significance, which noise exceeds once in exp(z). Clean PSK reaches the count of subcarriers.
constexpr double proof_of_step = 18;
// The ramp must also beat the flat phase by this factor, which a sparse training block's does not.
constexpr double contrast = 4;
// M times three quarters of a sample. Less is left to the equalizer.
constexpr int gentlest = 3;
// A burst's last block and the next one's first may be half empty, so blocks are compared past
// them.
constexpr int lag = 3;

class ramp_finder {
public:
    ramp_finder(const complex_vector& values,
                int blocks,
                const std::vector<int>& bins,
                dft& transform)
        : d_values(values),
          d_columns(values.size() / blocks),
          d_bins(bins),
          d_dft(transform),
          d_products(transform.size()),
          d_ramps(transform.size())
    {
    }

    // The significance that two blocks agree with no ramp, and the most that any ramp could have.
    std::pair<double, double> agreement(int early, int late) const
    {
        const auto columns = static_cast<double>(d_columns);
        return {std::norm(correlate(row(late), row(early), d_columns)) / columns,
                energy(row(late), d_columns) * energy(row(early), d_columns) / columns};
    }

    // The DFT bin of a ramp that two blocks plainly show, or 0.
    int plain_ramp(int early, int late, int steepest)
    {
        compare(early, late);
        const int size = d_dft.size();
        double highest = std::max(proof_of_step * energy(d_products.data(), size),
                                  contrast * std::norm(d_ramps[0]));
        int best = 0;
        for (int cycles = gentlest; cycles <= std::min(steepest, size / 2 - 1); ++cycles) {
            for (const int bin : {cycles, size - cycles}) {
                if (std::norm(d_ramps[bin]) > highest) {
                    highest = std::norm(d_ramps[bin]);
                    best = bin;
                }
            }
        }
        return best;
    }

    // How much better a block follows the one before it with this ramp than with none.
    double preference(int block, int bin)
    {
        compare(block - 1, block);
        return std::norm(d_ramps[bin]) - std::norm(d_ramps[0]);
    }

private:
    const gr_complex* row(int block) const { return &d_values[block * d_columns]; }

    void compare(int early, int late)
    {
        std::fill(d_products.begin(), d_products.end(), 0);
        for (std::size_t column = 0; column < d_columns;) {
            for (const int bin : d_bins) {
                d_products[bin] += row(late)[column] * std::conj(row(early)[column]);
                ++column;
            }
        }
        d_dft.forward(d_ramps.data(), d_products.data());
    }

    const complex_vector& d_values;
    std::size_t d_columns;
    const std::vector<int>& d_bins;
    dft& d_dft;
    complex_vector d_products;
    complex_vector d_ramps;
};

} // namespace

std::optional<int> find_timing_step(const complex_vector& values,
                                    int blocks,
                                    const std::vector<int>& bins,
                                    dft& transform,
                                    int steepest)
{
    ramp_finder finder(values, blocks, bins, transform);
    double flat_sum = 0;
    for (int late = lag; late < blocks; ++late) {
        const auto [flat, most] = finder.agreement(late - lag, late);
        flat_sum += flat;
        // No ramp can beat a strong flat phase, and none shows where the flat phase never has.
        if (contrast * flat > most || (late > 12 && flat_sum < late * proof_of_step / 6))
            continue;
        // A step takes the flat phase away.
        if (flat > proof_of_step && 2 * flat * (late - lag + 1) > flat_sum && late > 2 * lag)
            continue;
        const int bin = finder.plain_ramp(late - lag, late, steepest);
        if (bin == 0)
            continue;
        int step = late;
        for (int block = late - lag + 1; block < late; ++block)
            step = finder.preference(block, bin) > finder.preference(step, bin) ? block : step;
        return step;
    }
    return {};
}

} // namespace gr::blindchan::sync
