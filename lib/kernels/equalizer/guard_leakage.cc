// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/guard_leakage.h"

#include "kernels/core/delay_profile.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::blindchan {
namespace {

/*! The negative log likelihood of powers, for each block. `slack` is added to both sides. */
double misfit(const std::vector<float>& measured,
              const std::vector<float>& expected,
              float noise,
              float slack)
{
    // One logarithm serves as many factors as a double can hold.
    constexpr std::size_t factors = 8;
    double cost = 0;
    for (std::size_t start = 0; start < measured.size(); start += factors) {
        double product = 1;
        for (std::size_t i = start; i < std::min(start + factors, measured.size()); ++i) {
            const float power = expected[i] + noise + slack;
            product *= power;
            cost += (measured[i] + slack) / power;
        }
        cost += std::log(product);
    }
    return cost;
}

} // namespace

guard_leakage::guard_leakage(block_format format)
    : d_format(std::move(format)), d_power(2 * d_format.guard_len()), d_cross(d_format.guard_len())
{
}

void guard_leakage::add(const antenna_samples& samples, std::size_t block)
{
    const int guard = d_format.guard_len();
    for (const gr_complex* antenna : samples) {
        const gr_complex* head = antenna + block * d_format.total_len();
        const gr_complex* tail = head + d_format.block_len();
        add_power(d_power.data(), head, guard);
        add_power(d_power.data() + guard, tail, guard);
        add_conjugate_product(d_cross.data(), tail, head, guard);
    }
    ++d_blocks;
}

void guard_leakage::clear()
{
    std::fill(d_power.begin(), d_power.end(), 0);
    std::fill(d_cross.begin(), d_cross.end(), 0);
    d_blocks = 0;
}

int guard_leakage::sample_of(std::size_t entry) const
{
    const int index = static_cast<int>(entry);
    return index < d_format.guard_len() ? index
                                        : index - d_format.guard_len() + d_format.block_len();
}

std::vector<float> guard_leakage::measured() const
{
    std::vector<float> leakage = d_power;
    if (d_format.is_cp()) {
        const gr_complex rotation =
            phasor(-std::arg(std::accumulate(d_cross.begin(), d_cross.end(), gr_complex(0))));
        for (std::size_t n = 0; n < d_cross.size(); ++n)
            leakage[n] =
                (leakage[n] + leakage[n + d_cross.size()]) / 2 - std::real(d_cross[n] * rotation);
        leakage.resize(d_cross.size());
    }
    for (float& power : leakage)
        power = std::max(power, 0.0F) / d_blocks;
    return leakage;
}

// What measured() would show at a sample if the channel were one tap at delay zero.
float guard_leakage::sent_leakage(int sample) const
{
    const int length = d_format.block_len();
    const int guard = d_format.guard_len();
    const auto power = [&](int slot) {
        const float amplitude = d_format.precoder()[wrapped(slot, length)];
        return amplitude * amplitude;
    };
    if (!d_format.is_cp()) {
        const int slot = wrapped(sample, length + guard);
        return slot < length ? power(slot) : 0;
    }
    if (sample < 0)
        return power(sample);
    return sample < guard ? 0 : (power(sample - guard) + power(sample - 2 * guard)) / 2;
}

int guard_leakage::missing_delay(const std::vector<float>& profile, float most_noise) const
{
    const int length = d_format.block_len();
    const int guard = d_format.guard_len();
    if (guard == 0 || !(d_blocks > 0))
        return 0;
    const int span = std::min(guard + 1, length);
    const int first = strongest_span(profile, span);

    // The model for the span placed at delay zero. Other placements, within a span of it, shift it.
    std::vector<float> sent(d_format.total_len() + 3 * span);
    for (std::size_t i = 0; i < sent.size(); ++i)
        sent[i] = sent_leakage(static_cast<int>(i) - 2 * span);
    std::vector<float> model(d_format.total_len() + 2 * span);
    float total = 0;
    for (int tap = 0; tap < span; ++tap) {
        const float power = profile[(first + tap) % length];
        total += power;
        for (std::size_t i = 0; i < model.size(); ++i)
            model[i] += power * sent[i + span - tap];
    }

    // A floor under both sides keeps the small errors of a rough response from deciding.
    const std::vector<float> leakage = measured();
    const float slack = 0.03F * total;
    const float least = *std::min_element(leakage.begin(), leakage.end());
    std::vector<float> expected(leakage.size());

    int best_delay = 0;
    double best_cost = INFINITY;
    for (int placed = -span; placed <= span; ++placed) {
        const int delay = wrapped(placed - first, length);
        for (std::size_t entry = 0; entry < leakage.size(); ++entry)
            expected[entry] = model[sample_of(entry) - placed + span];
        // A channel as long as the prefix leaks into all of it, so the least is not noise alone.
        const float noise = least - *std::min_element(expected.begin(), expected.end());
        double cost = misfit(leakage, expected, std::clamp(noise, 0.0F, most_noise), slack);
        // In log likelihood. The response stays where it is unless the evidence is clear.
        cost = cost * d_blocks - (delay == 0 ? 6 : 0);
        if (cost < best_cost) {
            best_cost = cost;
            best_delay = delay;
        }
    }
    return best_delay;
}

body_window guard_leakage::padded_window(float noise) const
{
    const int guard = d_format.guard_len();
    if (!(d_blocks > 0))
        return body_window::nominal(d_format);
    // Signal as strong as the noise is worth taking; the bar is lower, since fading raises it fast.
    const float bar = 1.6F * noise * d_blocks;
    int begin = 0;
    while (begin < guard && d_power[begin] < bar)
        ++begin;
    int folded = guard;
    while (folded > begin && d_power[guard + folded - 1] < bar)
        --folded;
    return {begin, d_format.block_len() + folded};
}

} // namespace gr::blindchan
