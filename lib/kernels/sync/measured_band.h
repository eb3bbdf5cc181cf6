// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/core/block_spectra.h"
#include "kernels/core/delay_profile.h"
#include "kernels/sync/guard_profile.h"

#include <numeric>

namespace gr::blindchan::sync {

// The empty subcarriers on either side from which the noise is read. Filters shape it further out.
constexpr int noise_reach = 6;
// An empty subcarrier is this far below its neighbours from an SNR of 5 dB on, under any lock's.
constexpr double least_depth = 4;
// From one subcarrier to the next, only an edge falls so far and stays there.
constexpr double cliff_height = 10;

/*! The power on each subcarrier beside the declared ones. A `shift` is an integer CFO to try. */
class measured_band {
public:
    measured_band(const sync_plan& plan, const block_spectra& spectra, const guard_fit& guard);

    const sync_plan& plan() const { return d_plan; }
    int size() const { return d_size; }
    /*! The declared subcarriers at the edges. */
    int lowest() const { return d_lowest; }
    int highest() const { return d_highest; }
    /*! How many independent spectra the powers are worth. */
    int looks() const { return d_looks; }
    /*! The first bin and the end of each run that is declared empty. */
    const std::vector<std::pair<int, int>>& empty_runs() const { return d_empty_runs; }
    bool is_declared(int subcarrier) const
    {
        return d_plan.format.slot_alphabet(wrapped(subcarrier, d_size)) != nullptr;
    }
    bool has_hole() const { return !is_declared(0) && is_declared(-1) && is_declared(1); }

    double power(int subcarrier) const { return d_powers[wrapped(subcarrier, d_size)]; }
    /*! The power of a usual bin with the signal, and without. */
    double signal() const { return d_signal; }
    double noise() const { return d_noise; }
    /*! The power from which a bin is plainly in use, and that from which it is not empty. */
    double in_use() const { return d_in_use; }
    double not_empty() const { return d_not_empty; }
    /*! The share of a bin's power that repeats from block to block, as data do not. It is measured
     * only if the format leaves out subcarrier 0, or one inside its band. */
    double repeating_share(int bin) const { return d_repeating_shares[wrapped(bin, d_size)]; }
    /*! Whether it would be an empty subcarrier 0, but for the transmitter's carrier. */
    bool holds_leak(int bin) const { return !is_declared(0) && repeating_share(bin) > line_share; }

    /*! How far a bin is below both of its neighbours. */
    double depth(int bin) const;
    /*! Whether it is deep, with flat sides. */
    bool is_slit(int bin) const;
    bool has_both_edges(int shift) const;

    /*! How many subcarriers in a range are declared empty and yet in use. Subcarrier 0 may leak. */
    int undeclared(int shift, int first, int last) const;
    int undeclared(int shift) const { return undeclared(shift, -d_size / 2, (d_size - 1) / 2); }
    bool is_wider_than_declared(int shift) const;
    bool is_mostly_undeclared(int shift) const;

    /*! For every shift, the sum of a value of each bin over the subcarriers that are declared
     * empty. */
    template <typename Function>
    std::vector<double> sums_over_empty(Function value_of) const
    {
        std::vector<double> running(2 * d_size + 1);
        for (int bin = 0; bin < d_size; ++bin)
            running[bin + 1] = running[bin + 1 + d_size] = value_of(d_powers[bin]);
        std::partial_sum(running.begin(), running.end(), running.begin());
        std::vector<double> sums(d_size);
        for (const auto& [first, end] : d_empty_runs) {
            for (int shift = 0; shift < d_size; ++shift)
                sums[shift] += running[end + shift] - running[first + shift];
        }
        return sums;
    }

    /*! So much of a bin's power repeats if it holds a line 6 dB above the noise. */
    static constexpr double line_share = 0.8;

private:
    void measure_levels(const guard_fit& guard);
    std::vector<double> repeating_shares(const block_spectra& spectra) const;

    const sync_plan& d_plan;
    int d_size;
    int d_lowest;
    int d_highest;
    int d_looks;
    std::vector<float> d_powers;
    std::vector<double> d_repeating_shares;
    std::vector<std::pair<int, int>> d_empty_runs;
    double d_signal = 1;
    double d_noise = 1;
    double d_in_use = 1;
    double d_not_empty = 1;
};

} // namespace gr::blindchan::sync
