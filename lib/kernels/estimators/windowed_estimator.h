// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/estimator.h>

namespace gr::blindchan {

/*! Runs an estimator window by window, so that bad samples cost only the windows they touch. */
class windowed_estimator {
public:
    struct outcome {
        std::optional<channel_estimate> estimate;
        std::string failure; //!< empty too, if the window was not worth solving
    };

    explicit windowed_estimator(estimator::sptr method);

    /*! Blocks in the window so far, those left out included. */
    std::size_t blocks() const { return d_blocks; }
    void add(const antenna_samples& samples, std::size_t blocks);
    /*! Solves, and starts the next window. */
    outcome close(double forgetting);
    /*! Solves a window that was cut short, and starts anew. */
    outcome restart();

private:
    bool admit(const antenna_samples& samples, std::size_t block);
    template <typename Step>
    void guarded(Step step);

    estimator::sptr d_method;
    antenna_samples d_run;
    std::size_t d_blocks = 0;
    float d_weakest = 0; // block energies of this window; 0 before the first usable block
    float d_strongest = 0;
    bool d_has_estimate = false;
    std::string d_failure;
};

} // namespace gr::blindchan
