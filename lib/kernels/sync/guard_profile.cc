// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/guard_profile.h"

#include "kernels/sync/outliers.h"

#include <algorithm>
#include <numeric>

namespace gr::blindchan::sync {
namespace {

// Below this share of the power, single-precision sums hold only rounding.
constexpr double deepest = 1e-5;
// A deeper stretch than this tells a block no more surely, but a wider one does.
constexpr double deep_enough = 0.03;

// Noise below a converter's last bit is mostly one value, and its few steps are all that counts:
// its power scatters as that of 2 / share Gaussian samples does. Data repeats values, too, but
// less.
double sparseness_of(const antenna_samples& rows, std::size_t count)
{
    std::size_t steps = 1;
    for (const gr_complex* row : rows) {
        std::size_t own = 0;
        for (std::size_t i = 1; i < count; ++i)
            own += row[i] != row[i - 1] ? 1 : 0;
        steps = std::max(steps, own);
    }
    return std::max(1.0, 2 * static_cast<double>(count) / static_cast<double>(steps) - 2.5);
}

} // namespace

guard_profile::guard_profile(const sync_plan& plan)
    : d_plan(plan),
      d_products(plan.total),
      d_powers(plan.total),
      d_leakage(plan.total),
      d_scratch(plan.total)
{
}

void guard_profile::add(const antenna_samples& rows, std::size_t offset, int blocks)
{
    if (blocks == 0)
        return;
    // A prefix is compared with samples that lie in the next block.
    const int reach = d_plan.is_cp ? 1 : 0;
    std::vector<float> energies(blocks + reach);
    for (const gr_complex* row : rows) {
        for (int block = 0; block < blocks + reach; ++block)
            energies[block] += energy(row + offset + d_plan.samples(block),
                                      block < blocks ? d_plan.total : d_plan.body);
    }
    const float most = impulse_energy(energies);
    for (int block = 0; block < blocks; ++block) {
        if (std::max(energies[block], energies[block + reach]) > most)
            continue;
        for (const gr_complex* row : rows) {
            const gr_complex* early = row + offset + d_plan.samples(block);
            add_power(d_powers.data(), early, d_plan.total);
            if (!d_plan.is_cp)
                continue;
            add_power(d_powers.data(), early + d_plan.body, d_plan.total);
            add_conjugate_product(d_products.data(), early + d_plan.body, early, d_plan.total);
        }
    }
    d_blocks += blocks;
}

void guard_profile::add(const guard_profile& other)
{
    for (int place = 0; place < d_plan.total; ++place) {
        d_products[place] += other.d_products[place];
        d_powers[place] += other.d_powers[place];
    }
    d_blocks += other.d_blocks;
}

void guard_profile::clear()
{
    std::fill(d_products.begin(), d_products.end(), 0);
    std::fill(d_powers.begin(), d_powers.end(), 0);
    d_blocks = 0;
}

double guard_profile::mean_power() const
{
    return std::accumulate(d_powers.begin(), d_powers.end(), 0.0) / d_plan.total /
           (d_plan.is_cp ? 2 : 1);
}

// The guard's length of places that differs most from the mean, in which DC and tones cancel.
guard_profile::peak guard_profile::strongest_guard() const
{
    const auto value = [this](int place) {
        return std::complex<double>(d_plan.is_cp ? d_products[place] : -d_powers[place]);
    };
    std::complex<double> excess = 0;
    for (int place = 0; place < d_plan.total; ++place)
        excess -= value(place);
    excess *= static_cast<double>(d_plan.guard) / d_plan.total;
    for (int place = 0; place < d_plan.guard; ++place)
        excess += value(place);

    peak best{0, 0};
    double highest = 0;
    for (int first = 0, next = d_plan.guard; first < d_plan.total; ++first) {
        const double height = d_plan.is_cp ? std::norm(excess) : excess.real();
        if (height > highest) {
            highest = height;
            best = {first, excess};
        }
        excess += value(next) - value(first);
        next = next + 1 < d_plan.total ? next + 1 : 0;
    }
    return best;
}

double guard_profile::prominence()
{
    const double power = mean_power();
    if (!(power > 0))
        return 0;
    const double places = static_cast<double>(d_plan.guard) * d_plan.body / d_plan.total;
    return std::norm(strongest_guard().excess / power) * d_blocks / places / (d_plan.is_cp ? 1 : 2);
}

void guard_profile::find_leakage(double turn)
{
    const std::complex<double> back = std::polar(1.0, -two_pi * turn);
    const double least = std::max(deepest * mean_power(), 1e-60);
    for (int place = 0; place < d_plan.total; ++place) {
        const double common = (std::complex<double>(d_products[place]) * back).real();
        d_scratch[place] =
            std::max(least, d_plan.is_cp ? d_powers[place] / 2.0 - common : d_powers[place]);
    }
    const int reach = smoothing() / 2;
    const double share = 1.0 / (smoothing() * d_blocks * d_plan.rx);
    double sum = 0;
    for (int place = -reach; place < reach; ++place)
        sum += d_scratch[wrapped(place)];
    for (int place = 0; place < d_plan.total; ++place) {
        sum += d_scratch[wrapped(place + reach)];
        d_leakage[place] = share * sum;
        sum -= d_scratch[wrapped(place - reach)];
    }
}

// Grows from the lowest place, and stops where the divergence from noise is greatest.
void guard_profile::choose_stretch(valley& found, int lowest) const
{
    double sum = d_leakage[wrapped(lowest)];
    double best = -1;
    for (int first = lowest, width = 1; width <= d_plan.guard; ++width) {
        const double depth = std::clamp(sum / width / found.top, deep_enough, 1.0);
        const double divergence = width * (depth - 1 - std::log(depth));
        if (divergence > best) {
            best = divergence;
            found.first = first;
            found.width = width;
            found.mean = sum / width;
        }
        const double before = d_leakage[wrapped(first - 1)];
        const double after = d_leakage[wrapped(first + width)];
        sum += std::min(before, after);
        first -= before < after ? 1 : 0;
    }
}

void guard_profile::measure_levels(valley& found, int guard_first, double scatter)
{
    for (int place = 0; place < d_plan.body; ++place)
        d_scratch[place] = d_leakage[wrapped(guard_first + d_plan.guard + place)];
    const auto middle = d_scratch.begin() + d_plan.body / 2;
    std::nth_element(d_scratch.begin(), middle, d_scratch.begin() + d_plan.body);
    found.top = *middle;

    int lowest = guard_first;
    for (int place = guard_first; place < guard_first + d_plan.guard; ++place)
        lowest = d_leakage[wrapped(place)] < d_leakage[wrapped(lowest)] ? place : lowest;
    choose_stretch(found, lowest);

    const double level = d_leakage[wrapped(lowest)] * (1 + 4 * scatter);
    double sum = 0;
    int count = 0;
    for (int place = found.first; place < found.first + found.width; ++place) {
        if (d_leakage[wrapped(place)] <= level) {
            sum += d_leakage[wrapped(place)];
            ++count;
        }
    }
    found.floor = sum / count;
}

void guard_profile::measure_turn(valley& found, double colour) const
{
    std::complex<double> sum = 0;
    double places = 0;
    for (int place = found.first; place < found.first + found.width; ++place) {
        const double weight = std::min(1.0, 1.5 * found.floor / d_leakage[wrapped(place)]);
        sum += weight * std::complex<double>(d_products[wrapped(place)]);
        places += weight;
    }
    found.turn = std::arg(sum) / two_pi;
    const double noise = found.floor / std::max(found.power - found.floor, 0.01 * found.power);
    found.turn_variance = noise * (1 + noise / 2) * colour / (places * d_blocks * two_pi * two_pi);
}

// Each centre is the midpoint of the valley, averaged over a range of levels in decibels.
void guard_profile::locate(valley& found, double scatter) const
{
    const double depth = std::max(std::log(found.top / found.floor), 1e-3);
    const double low = std::min(2.5 * scatter, 0.3 * depth);
    const double middle = found.first + (found.width - 1) / 2.0;
    const int reach = std::min(d_plan.guard + 1, (d_plan.total - 1) / 2);
    const double highs[2] = {std::min(low + 1, 0.6 * depth), 0.8 * depth};
    double areas[2] = {1e-9, 1e-9};
    double moments[2] = {};
    double levers = 0;
    for (int step = -reach; step <= reach; ++step) {
        const int place = static_cast<int>(std::floor(middle)) + step;
        const double leakage = d_leakage[wrapped(place)];
        if (leakage >= found.top)
            continue;
        const double height = std::max(low, std::log(leakage / found.floor));
        for (int range = 0; range < 2; ++range) {
            areas[range] += std::max(0.0, highs[range] - height);
            moments[range] += std::max(0.0, highs[range] - height) * (place - middle);
        }
        levers += height > low && height < highs[1] ? std::pow(place - middle, 2) : 0;
    }
    found.centre = middle + moments[0] / areas[0];
    found.centroid = middle + moments[1] / areas[1];
    levers = std::max(levers, found.width * found.width / 2.0 + 1);
    found.centroid_variance = levers * smoothing() * std::pow(scatter / areas[1], 2);
}

valley guard_profile::fit(double colour)
{
    const peak guard = strongest_guard();
    const double scatter = 1 / std::sqrt(d_blocks * std::max(1.0, smoothing() / colour));
    valley found;
    found.power = std::max(mean_power() / (d_blocks * d_plan.rx), 1e-60);
    found.turn = d_plan.is_cp ? std::arg(guard.excess) / two_pi : 0;
    if (d_plan.is_cp) {
        find_leakage(found.turn);
        measure_levels(found, guard.first, scatter);
        measure_turn(found, colour);
    }
    find_leakage(found.turn);
    measure_levels(found, guard.first, scatter);
    locate(found, scatter);
    found.centroid_variance *= d_plan.oversampling;
    return found;
}

double colour_of(const sync_plan& plan, const antenna_samples& rows, std::size_t count)
{
    const std::size_t length = count - plan.guard;
    const auto correlation = [&](int lag) {
        std::complex<double> sum = 0;
        for (const gr_complex* row : rows)
            sum += correlate(row + lag, row, length);
        return std::norm(sum);
    };
    const double power = correlation(0);
    double colour = 1;
    for (int lag = 1, step = 1; lag < plan.guard && power > 0; lag += step, step = 1 + lag / 8) {
        const double shared = correlation(lag) / power - 1.0 / static_cast<double>(length);
        colour += 2.0 * step * (plan.guard - lag) / plan.guard * shared;
    }
    return std::max(colour, 1.0) * sparseness_of(rows, count);
}

} // namespace gr::blindchan::sync
