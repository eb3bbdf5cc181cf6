// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/engine.h"

#include <stdexcept>

namespace gr::blindchan {

std::unique_ptr<equalizer_engine> make_mimo_engine(const block_format&, int, const equalizer_settings&)
{
    throw std::invalid_argument("equalizer: this build separates no transmitters; use tx=1");
}

} // namespace gr::blindchan
