// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/estimator.h>
#include <gnuradio/blindchan/filterbank.h>

#include "kernels/estimators/moment_phase.h"
#include "kernels/filterbank/stacked_model.h"

namespace gr::blindchan {

/*! Amleh's estimate and filters on one window of blocks. */
class filterbank_solver {
public:
    struct solution {
        channel_estimate channel;
        complex_matrix symbols; //!< unbiased, as (source, block), with the carrier phase left in
        Eigen::RowVectorXcd phases; //!< that phase, as a unit factor for each block
    };

    /*! \throws std::invalid_argument with the cause and the remedy */
    filterbank_solver(const block_format& format, const filterbank_options& options);

    /*! \throws std::runtime_error if the samples are too few, silent, NaN or Inf */
    solution solve(const antenna_samples& samples, std::size_t blocks);
    int min_blocks() const { return d_estimator->min_blocks(); }
    const stacked_model& model() const { return d_model; }

private:
    complex_matrix minimum_variance(const complex_matrix& observations,
                                    const channel_estimate& estimate,
                                    double loading) const;
    complex_matrix minimum_error(const complex_matrix& observations,
                                 const channel_estimate& estimate,
                                 const complex_matrix& decisions,
                                 double loading) const;
    complex_double blind_gain(const complex_matrix& symbols);
    complex_matrix decide_and_rescale(solution& found) const;

    filterbank_options d_options;
    estimator::sptr d_estimator; // first, since it refuses sizes that the model must not allocate
    block_format d_format;
    stacked_model d_model;
    moment_phase d_phase;
};

} // namespace gr::blindchan
