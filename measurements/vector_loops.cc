// SPDX-License-Identifier: GPL-3.0-or-later
// The hand-written vector loops beside VOLK's. vector_loops.sh builds and runs this.
#include "kernels/core/vector_math.h"
#include "kernels/packets/convolutional_code.h"

#include <volk/volk.h>
#include <volk/volk_alloc.hh>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <random>

using namespace gr::blindchan;

namespace {

/*! The least of several short runs, which other processes disturb least. */
template <typename Work>
double nanoseconds(int calls, const Work& work)
{
    double best = 1e18;
    for (int run = 0; run < 15; ++run) {
        const auto start = std::chrono::steady_clock::now();
        for (int call = 0; call < calls; ++call)
            work();
        const std::chrono::duration<double, std::nano> spent =
            std::chrono::steady_clock::now() - start;
        best = std::min(best, spent.count() / calls);
    }
    return best;
}

template <typename Ours, typename Theirs>
void compare(const char* name, int size, int calls, const Ours& ours, const Theirs& theirs)
{
    const double own = nanoseconds(calls, ours);
    const double other = nanoseconds(calls, theirs);
    std::printf("| %s | %d | %.0f | %.0f | %.1f |\n", name, size, own, other, other / own);
}

void compare_with_volk(int size)
{
    volk::vector<gr_complex> in(2 * size, phasor(1));
    volk::vector<gr_complex> sums(2 * size);
    const gr_complex* a = in.data();
    const gr_complex* b = a + size;
    gr_complex* out = sums.data();
    gr_complex* scratch = out + size;
    const gr_complex factor = phasor(2);
    const int calls = 400000 / size;
    compare(
        "energy", size, calls, [&] { *out = energy(a, size); },
        [&] { volk_32f_x2_dot_prod_32f(as_floats(out), as_floats(a), as_floats(a), 2 * size); });
    compare(
        "correlate", size, calls, [&] { *out = correlate(a, b, size); },
        [&] { volk_32fc_x2_conjugate_dot_prod_32fc(out, a, b, size); });
    compare(
        "scale", size, calls, [&] { scale(out, a, factor, size); },
        [&] { volk_32fc_s32fc_multiply_32fc(out, a, factor, size); });
    compare(
        "add_scaled", size, calls, [&] { add_scaled(out, a, factor, size); },
        [&] {
            volk_32fc_s32fc_multiply_32fc(scratch, a, factor, size);
            volk_32fc_x2_add_32fc(out, out, scratch, size);
        });
    compare(
        "add_product", size, calls, [&] { add_product(out, a, b, size); },
        [&] {
            volk_32fc_x2_multiply_32fc(scratch, a, b, size);
            volk_32fc_x2_add_32fc(out, out, scratch, size);
        });
}

// Ours also rounds the ratios and traces the path back, which VOLK's kernel leaves to its caller.
void compare_viterbi(int bits)
{
    constexpr int states = 1 << code_memory;
    std::minstd_rand generator;
    volk::vector<std::uint8_t> soft(2 * bits), branches(states), metrics(states), next(states);
    volk::vector<std::uint8_t> out(bits * states / 8);
    std::generate(soft.begin(), soft.end(), [&] { return generator() % 192 + 32; });
    std::generate(branches.begin(), branches.end(), [&] { return generator() % 2 * 255; });
    std::vector<float> ratios(soft.size());
    std::transform(soft.begin(), soft.end(), ratios.begin(),
                   [](float level) { return (level - 128) / 10; });
    viterbi_decoder decoder;
    compare(
        "viterbi", bits, 20, [&] { decoder.decode(ratios.data(), bits, out.data()); },
        [&] {
            volk_8u_x4_conv_k7_r2_8u(next.data(), metrics.data(), soft.data(), out.data(), bits, 0,
                                     branches.data());
        });
}

} // namespace

int main()
{
    std::printf("| loop | size | ours, ns | VOLK, ns | ratio |\n|---|---|---|---|---|\n");
    for (const int size : {16, 64, 2048})
        compare_with_volk(size);
    compare_viterbi(4000);
}
