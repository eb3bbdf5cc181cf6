// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/guard_profile.h"

#include "kernels/core/outliers.h"

#include <algorithm>
#include <numeric>

namespace gr::blindchan::sync {
namespace {

// Below this share of the power, single-precision sums hold only rounding.
constexpr double deepest = 1e-5;
// A deeper dip than this tells a block no more surely, but a wider one does.
constexpr double deep_enough = 0.03;

BLINDCHAN_DISPATCH int count_steps(const float* values, std::size_t count)
{
    int steps = 0;
#pragma omp simd reduction(+ : steps)
    for (std::size_t i = 1; i < count; ++i)
        steps += static_cast<int>(values[2 * i] != values[2 * i - 2]) |
                 static_cast<int>(values[2 * i + 1] != values[2 * i - 1]);
    return steps;
}

// Noise below a converter's last bit is mostly one value, and its few steps are all that counts:
// its power scatters as that of 2 / share Gaussian samples does. Data repeats values, too, but
// less.
double sparseness_of(const antenna_samples& rows, std::size_t count)
{
    int steps = 1;
    for (const gr_complex* row : rows)
        steps = std::max(steps, count_steps(as_floats(row), count));
    return std::max(1.0, 2 * static_cast<double>(count) / static_cast<double>(steps) - 2.5);
}

BLINDCHAN_DISPATCH void fold_pairs(float* products,
                                   float* powers,
                                   const float* early,
                                   const float* late,
                                   float weight,
                                   std::size_t count)
{
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
        const float a = early[2 * i], b = early[2 * i + 1];
        const float c = late[2 * i], d = late[2 * i + 1];
        powers[i] += weight * (a * a + b * b + c * c + d * d);
        products[2 * i] += weight * (c * a + d * b);
        products[2 * i + 1] += weight * (d * a - c * b);
    }
}

BLINDCHAN_DISPATCH void
fold_powers(float* powers, const float* values, float weight, std::size_t count)
{
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i)
        powers[i] +=
            weight * (values[2 * i] * values[2 * i] + values[2 * i + 1] * values[2 * i + 1]);
}

} // namespace

guard_fit guard_fit::moved(int shift, double new_power) const
{
    guard_fit other = *this;
    other.centre -= shift;
    other.centroid -= shift;
    other.first -= shift;
    for (double* level : {&other.floor, &other.mean, &other.plateau, &other.power})
        *level *= std::max(new_power, 1e-60) / power;
    return other;
}

guard_profile::guard_profile(const sync_plan& plan)
    : d_plan(plan),
      d_products(plan.total),
      d_powers(plan.total),
      d_leakage(plan.total),
      d_scratch(plan.total)
{
}

// Of all that each block reads: a prefix is compared with samples that lie in the next block.
std::vector<float>
guard_profile::energies(const antenna_samples& rows, std::size_t offset, int blocks) const
{
    std::vector<float> sums(blocks + 1);
    for (const gr_complex* row : rows) {
        for (int block = 0; block < blocks; ++block)
            sums[block] += energy(row + offset + d_plan.samples(block), d_plan.total);
        sums[blocks] += energy(row + offset + d_plan.samples(blocks), d_plan.profile_span(0));
    }
    for (int block = 0; block < blocks && d_plan.is_cp; ++block)
        sums[block] += sums[block + 1];
    sums.pop_back();
    return sums;
}

void guard_profile::add_block(const antenna_samples& rows, std::size_t offset, float weight)
{
    for (const gr_complex* row : rows) {
        if (d_plan.is_cp)
            fold_pairs(as_floats(d_products.data()), d_powers.data(), as_floats(row + offset),
                       as_floats(row + offset + d_plan.body), weight, d_plan.total);
        else
            fold_powers(d_powers.data(), as_floats(row + offset), weight, d_plan.total);
    }
}

void guard_profile::add(const antenna_samples& rows, std::size_t offset, int blocks)
{
    if (blocks == 0)
        return;
    const std::vector<float> levels = energies(rows, offset, blocks);
    const float most = impulse_energy(levels);
    for (int block = 0; block < blocks; ++block) {
        if (levels[block] <= most)
            add_block(rows, offset + d_plan.samples(block), 1);
    }
    d_blocks += blocks;
}

void guard_profile::add_normalized(const antenna_samples& rows, std::size_t offset, int blocks)
{
    const std::vector<float> levels = energies(rows, offset, blocks);
    for (int block = 0; block < blocks; ++block) {
        if (levels[block] > 1e-30F)
            add_block(rows, offset + d_plan.samples(block), 1 / levels[block]);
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

double guard_profile::significance()
{
    const double power = mean_power();
    if (!(power > 0))
        return 0;
    const double places = static_cast<double>(d_plan.guard) * d_plan.body / d_plan.total;
    return std::norm(strongest_guard().excess / power) * d_blocks / places / (d_plan.is_cp ? 1 : 2);
}

void guard_profile::find_leakage(double cfo)
{
    const std::complex<double> back = std::polar(1.0, -two_pi * cfo);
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
void guard_profile::choose_window(guard_fit& found, int lowest) const
{
    double sum = d_leakage[wrapped(lowest)];
    double best = -1;
    for (int first = lowest, width = 1; width <= d_plan.guard; ++width) {
        const double depth = std::clamp(sum / width / found.plateau, deep_enough, 1.0);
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

// The median away from the guard. Smoothed places count as one.
double guard_profile::plateau_beside(int guard_first)
{
    const int count = std::max(1, d_plan.body / smoothing());
    for (int index = 0; index < count; ++index)
        d_scratch[index] = d_leakage[wrapped(guard_first + d_plan.guard + index * smoothing())];
    const auto middle = d_scratch.begin() + count / 2;
    std::nth_element(d_scratch.begin(), middle, d_scratch.begin() + count);
    return *middle;
}

void guard_profile::measure_floor(guard_fit& found, int guard_first, double scatter) const
{
    int lowest = guard_first;
    for (int place = guard_first; place < guard_first + d_plan.guard; ++place)
        lowest = d_leakage[wrapped(place)] < d_leakage[wrapped(lowest)] ? place : lowest;
    choose_window(found, lowest);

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

void guard_profile::measure_cfo(guard_fit& found, double correlation_len) const
{
    std::complex<double> sum = 0;
    double places = 0;
    for (int place = found.first; place < found.first + found.width; ++place) {
        const double weight = std::min(1.0, 1.5 * found.floor / d_leakage[wrapped(place)]);
        sum += weight * std::complex<double>(d_products[wrapped(place)]);
        places += weight;
    }
    found.cfo = std::arg(sum) / two_pi;
    const double noise = found.floor / std::max(found.power - found.floor, 0.01 * found.power);
    found.cfo_variance =
        noise * (1 + noise / 2) * correlation_len / (places * d_blocks * two_pi * two_pi);
}

// Each centre is the midpoint of the dip, averaged over a range of levels in decibels.
void guard_profile::locate(guard_fit& found, double scatter) const
{
    const double depth = std::max(std::log(found.plateau / found.floor), 1e-3);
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
        if (leakage >= found.plateau)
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

guard_fit guard_profile::fit(double correlation_len)
{
    const peak guard = strongest_guard();
    const double scatter = 1 / std::sqrt(d_blocks * std::max(1.0, smoothing() / correlation_len));
    guard_fit found;
    found.correlation_len = correlation_len;
    found.power = std::max(mean_power() / (d_blocks * d_plan.rx), 1e-60);
    found.cfo = d_plan.is_cp ? std::arg(guard.excess) / two_pi : 0;
    find_leakage(found.cfo);
    found.plateau = plateau_beside(guard.first);
    measure_floor(found, guard.first, scatter);
    if (d_plan.is_cp) {
        measure_cfo(found, correlation_len);
        find_leakage(found.cfo);
        measure_floor(found, guard.first, scatter);
    }
    locate(found, scatter);
    found.centroid_variance *= d_plan.oversampling;
    return found;
}

// Such an echo has a dip of its own after the others', as deep as it raises their floor.
bool guard_profile::has_late_echo(const guard_fit& found) const
{
    const int guard = d_plan.guard;
    const int beside = d_plan.total - 3 * guard + found.width; // places in neither dip
    if (beside < guard)
        return false;
    const auto mean = [this](int first, int count) {
        double sum = 0;
        for (int place = first; place < first + count; ++place)
            sum += d_leakage[wrapped(place)];
        return sum / count;
    };
    const double plateau = mean(found.first + 2 * guard, beside);
    const double depth = plateau - mean(found.first + guard, guard);
    const double deviation =
        plateau * std::sqrt((1.0 / guard + 1.0 / beside) * found.correlation_len / d_blocks);
    // Chance passes both tests at most once in 700 bursts, which then lose only their margin.
    return depth > 3 * deviation && depth > found.floor / 2 && depth < 2 * found.floor;
}

double correlation_len_of(const sync_plan& plan, const antenna_samples& rows, std::size_t count)
{
    // So many samples give it to a few percent.
    count = std::min<std::size_t>(
        count, std::max(8 * plan.guard, static_cast<int>(1024 / std::max(plan.bandwidth, 0.4))));
    const std::size_t length = count - plan.guard;
    const auto correlation = [&](int lag) {
        std::complex<double> sum = 0;
        for (const gr_complex* row : rows)
            sum += correlate(row + lag, row, length);
        return std::norm(sum);
    };
    const double power = correlation(0);
    double correlation_len = 1;
    for (int lag = 1, step = 1; lag < plan.guard && power > 0; lag += step, step = 1 + lag / 8) {
        const double shared = correlation(lag) / power - 1.0 / static_cast<double>(length);
        correlation_len += 2.0 * step * (plan.guard - lag) / plan.guard * shared;
    }
    return std::max(correlation_len, 1.0) * sparseness_of(rows, count);
}

} // namespace gr::blindchan::sync
