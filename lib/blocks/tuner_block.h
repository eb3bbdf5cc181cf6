// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/front_end/tuner.h"

#include <gnuradio/block.h>

namespace gr::blindchan {

/*! A tuner for each antenna, on one oscillator. Tags move with their samples. */
class BLINDCHAN_API tuner_block : virtual public gr::block {
public:
    using sptr = std::shared_ptr<tuner_block>;
    static sptr make(const tuner::settings& chosen, int rx);

    /*! In cycles per input sample. */
    virtual void set_center(double center) = 0;
};

} // namespace gr::blindchan
