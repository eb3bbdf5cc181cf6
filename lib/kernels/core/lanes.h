// SPDX-License-Identifier: GPL-3.0-or-later
// Four complex values at a time. Compilers vectorize interleaved complex loops poorly, so the lanes
// are spelled out, in a form that also compiles for a CPU with narrower registers. Macros stand in
// for functions, whose calling convention for these types would differ between instruction sets.
#pragma once

#include <cstddef>

namespace gr::blindchan {

using lanes = float __attribute__((vector_size(32)));
using unaligned_lanes = float __attribute__((vector_size(32), aligned(4), may_alias));
constexpr std::size_t lane_width = 4;
constexpr lanes minus_plus = {-1, 1, -1, 1, -1, 1, -1, 1};

} // namespace gr::blindchan

#define LANES_AT(pointer) (*reinterpret_cast<const unaligned_lanes*>(pointer))
#define LANES_TO(pointer) (*reinterpret_cast<unaligned_lanes*>(pointer))
#if __has_builtin(__builtin_shufflevector)
#define SHUFFLED(v, ...) __builtin_shufflevector(v, v, __VA_ARGS__)
#else // GCC 11
#define SHUFFLED(v, ...) __builtin_shuffle(v, (int __attribute__((vector_size(32)))){__VA_ARGS__})
#endif
#define SWAPPED(v) SHUFFLED(v, 1, 0, 3, 2, 5, 4, 7, 6)
#define REALS(v) SHUFFLED(v, 0, 0, 2, 2, 4, 4, 6, 6)
#define IMAGS(v) SHUFFLED(v, 1, 1, 3, 3, 5, 5, 7, 7)
#define LANE_SUM(v)                                                                                \
    ((((v)[0] + (v)[4]) + ((v)[2] + (v)[6])) + (((v)[1] + (v)[5]) + ((v)[3] + (v)[7])))
