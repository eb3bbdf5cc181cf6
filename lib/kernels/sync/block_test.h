// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/guard_profile.h"

namespace gr::blindchan::sync {

// Evidence is a log-likelihood ratio in nats. Chance reaches e about once in exp(e) tries.
/*! Less than this, for or against, leaves a block in doubt. */
constexpr double doubt = 4;
/*! So much evidence against ends a run: three blocks that plainly fail. */
constexpr double proof_of_end = 28;
/*! What a block counts in which the signal has fallen silent. */
constexpr double silence = -2 * proof_of_end;

/*! Tells, block by block, whether the guard is where a fit says. Gain does not matter to it. */
class block_test {
public:
    explicit block_test(const sync_plan& plan) : d_plan(plan) {}

    void expect(const guard_fit& found);
    /*!
     * A log-likelihood ratio, block against noise. The first block's profile begins one block after
     * the rows' start. Only the first `known` samples of the rows are real.
     */
    double weigh(const antenna_samples& rows, int block, std::int64_t known) const;
    /*! Whether a sample of the blocks shows clearly that a run goes through them all. */
    bool passes_all(const antenna_samples& rows, int blocks, std::int64_t known) const;
    /*! Whether nearly every block of this signal passes clearly, so that one that does not is odd.
     */
    bool is_decisive() const;

private:
    struct energies {
        double quiet = 0;
        double loud = 0;
    };

    energies measure(const antenna_samples& rows, std::int64_t start, int place, int width) const;
    double log_likelihood_ratio(energies powers, int width) const;

    const sync_plan& d_plan;
    int d_first = 0;
    int d_width = 1;
    int d_body_first = 0;
    gr_complex d_back = 1;
    double d_ratio = 1; // of quiet to loud power in a block
    double d_log_ratio = 0;
    double d_loud = 1;
    double d_correlation_len = 1;
};

/*! Blocks in a row that hold the signal. */
struct block_run {
    int first = 0;
    int end = 0;
    double evidence = 0;
    bool is_over = false; //!< the blocks after it are clearly not the signal's

    int length() const { return end - first; }
};

/*! The run from `first` that has the most evidence: Page's cumulative sum. */
block_run run_from(const double* evidence, int first, int count);
/*! The earliest run that chance cannot explain, or an empty one. */
block_run first_run(const double* evidence, int count);
/*! Takes in doubtful blocks at both ends, since a block of noise harms less than a lost one. */
block_run widened(block_run run, const double* evidence, int count);

} // namespace gr::blindchan::sync
