#!/usr/bin/env bash
# Times the hand-written vector loops beside VOLK's, with the library's own flags.
set -euo pipefail
cd "$(dirname "$0")/.."
read -ra libraries < <(pkg-config --cflags --libs volk)
mkdir -p build
c++ -std=c++17 -O3 -DNDEBUG -fno-math-errno -fno-trapping-math -fopenmp-simd -fcx-fortran-rules \
    -ffp-contract=fast -Ilib -Iinclude measurements/vector_loops.cc \
    lib/kernels/core/vector_math.cc lib/kernels/packets/convolutional_code.cc \
    "${libraries[@]}" -o build/vector_loops
build/vector_loops
