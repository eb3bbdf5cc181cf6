// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>
#include <gnuradio/gr_complex.h>

#include <vector>

#ifdef gnuradio_blindchan_EXPORTS
#define BLINDCHAN_API __GR_ATTR_EXPORT
#else
#define BLINDCHAN_API __GR_ATTR_IMPORT
#endif

namespace gr::blindchan {

/*! One pointer per antenna, each to the same number of samples. */
using antenna_samples = std::vector<const gr_complex*>;

/*! Sizes past these are refused before anything is allocated. */
namespace limits {
constexpr int block_len = 32768;
constexpr int order = 2048;
constexpr int antennas = 16;
constexpr int window = 1000000;       //!< blocks per estimate
constexpr int covariance_size = 4096; //!< rows of a covariance matrix
constexpr int constellation_size = 4096;
constexpr long held_samples = 1L << 26; //!< samples that a block may hold, over all antennas
} // namespace limits

} // namespace gr::blindchan
