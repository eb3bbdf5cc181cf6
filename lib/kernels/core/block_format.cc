// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/require.h"
#include "kernels/core/vector_math.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::blindchan {
namespace {

using settings = block_format::settings;

void sort_distinct(std::vector<int>& values, const char* name)
{
    std::sort(values.begin(), values.end());
    const auto twice = std::adjacent_find(values.begin(), values.end());
    if (twice != values.end())
        require(false, name, " lists ", *twice, " twice; list each once");
}

void renumber_carriers(std::vector<int>& carriers, int block_len, const char* name)
{
    for (int& carrier : carriers) {
        require_range(concatenate("a carrier in ", name), carrier, -(block_len / 2), block_len - 1);
        carrier -= 2 * carrier < block_len ? 0 : block_len;
    }
    sort_distinct(carriers, name);
}

void check_carriers(settings& chosen)
{
    std::vector<int>& occupied = chosen.occupied_carriers;
    std::vector<int>& pilots = chosen.pilot_carriers;
    if (chosen.carrier == carrier_type::sc) {
        require(occupied.empty() && pilots.empty(), "single carrier has no occupied_carriers or "
                                                    "pilot_carriers; leave them out or use ofdm");
        return;
    }
    renumber_carriers(occupied, chosen.block_len, "occupied_carriers");
    renumber_carriers(pilots, chosen.block_len, "pilot_carriers");
    const auto is_pilot = [&](int k) {
        return std::binary_search(pilots.begin(), pilots.end(), k);
    };
    for (const int carrier : occupied)
        require(!is_pilot(carrier), "carrier ", carrier,
                " is in both occupied_carriers and pilot_carriers; list it in one");
    if (occupied.empty()) {
        occupied.resize(chosen.block_len);
        std::iota(occupied.begin(), occupied.end(), -(chosen.block_len / 2));
        occupied.erase(std::remove_if(occupied.begin(), occupied.end(), is_pilot), occupied.end());
    }
    require(!occupied.empty(), "every carrier is a pilot; leave some for data");
}

void check_scattered_pilots(settings& chosen)
{
    std::vector<int>& scattered = chosen.scattered_pilots;
    require(scattered.empty() || chosen.carrier == carrier_type::ofdm,
            "single carrier has no scattered_pilots; leave them out or use ofdm");
    renumber_carriers(scattered, chosen.block_len, "scattered_pilots");
    const std::vector<int>& occupied = chosen.occupied_carriers;
    for (const int carrier : scattered)
        require(std::binary_search(occupied.begin(), occupied.end(), carrier), "carrier ", carrier,
                " is in scattered_pilots but holds no data; add it to occupied_carriers");
}

void check_differential(const settings& chosen)
{
    require_range("phase_step", chosen.phase_step, -360.0, 360.0);
    if (!chosen.differential) {
        require(chosen.phase_step == 0,
                "a phase_step needs differential PSK; set differential, or leave it at 0");
        return;
    }
    require(chosen.carrier == carrier_type::ofdm,
            "differential PSK runs along each subcarrier; use ofdm, or for single carrier the "
            "block differential_encoder");
    require(chosen.constellation.is_psk(), "the constellation ", chosen.constellation.name(),
            " cannot be differential; use bpsk, qpsk, 8psk or other evenly spaced PSK");
    require(chosen.real_positions.empty() && chosen.scattered_pilots.empty(),
            "real_symbols and scattered_pilots would interrupt differential PSK; leave them out");
}

/*! The angle of a PSK constellation's first point from the real axis on, in radians. */
double psk_offset(const alphabet& points)
{
    constexpr double rounding = 1e-3; // of the spacing: a point just below the axis lies on it
    const double spacing = two_pi / points.symmetry();
    const double angle = std::arg(std::complex<double>(points.points().front()));
    return angle - spacing * std::floor(angle / spacing + rounding);
}

std::vector<float> precoder_amplitudes(const settings& chosen)
{
    const int length = chosen.block_len;
    require(chosen.tau > 0 && chosen.tau <= 1, "tau is ", chosen.tau,
            "; give a value above 0 and at most 1, which means no precoder");
    require_range("precoder_peak", chosen.precoder_peak, 0, length - 1);
    require(chosen.carrier == carrier_type::sc || (chosen.tau == 1 && chosen.precoder.empty()),
            "the periodic precoder is for single carrier; use carrier sc, or tau 1");
    if (chosen.precoder.empty()) {
        // Chen (3.19)
        std::vector<float> amplitudes(length, static_cast<float>(std::sqrt(chosen.tau)));
        amplitudes[chosen.precoder_peak] = std::sqrt(length * (1 - chosen.tau) + chosen.tau);
        return amplitudes;
    }
    require(chosen.tau == 1, "both tau and a precoder sequence are given; give one");
    require(static_cast<int>(chosen.precoder.size()) == length, "the precoder has ",
            chosen.precoder.size(), " values; give block_len = ", length);
    double power = 0;
    for (const double amplitude : chosen.precoder) {
        require(std::isfinite(amplitude) && amplitude > 0, "the precoder holds ", amplitude,
                "; give amplitudes above zero");
        power += amplitude * amplitude / length;
    }
    std::vector<float> amplitudes = chosen.precoder;
    for (float& amplitude : amplitudes)
        amplitude /= std::sqrt(power);
    return amplitudes;
}

alphabet real_counterpart(const settings& chosen)
{
    const int bits = chosen.constellation.bits();
    const int axis_bits = chosen.constellation.is_real() ? bits : bits / 2;
    return alphabet::pam(1 << std::clamp(axis_bits, 1, 6), chosen.positive_real);
}

} // namespace

struct block_format::layout {
    settings chosen;
    alphabet real = real_counterpart(chosen);
    alphabet pilot = alphabet::named("bpsk");
    std::vector<float> precoder = precoder_amplitudes(chosen);
    std::vector<int> data_slots{};
    std::vector<int> pilot_slots{};
    std::vector<int> scattered_pilot_slots{};
    std::vector<int> active_bins{};
    std::vector<const alphabet*> slot_alphabets{};
    int symmetry = 0;

    explicit layout(settings checked) : chosen(std::move(checked)) {}
};

block_format::block_format(settings chosen)
{
    const int length = chosen.block_len;
    require_range("block_len", length, 2, limits::block_len);
    require_range("guard_len", chosen.guard_len, 0, length);
    check_carriers(chosen);
    check_scattered_pilots(chosen);
    check_differential(chosen);
    sort_distinct(chosen.real_positions, "real_symbols");
    const auto built = std::make_shared<layout>(std::move(chosen));
    d_layout = built;

    const auto bin_of = [length](int carrier) { return (carrier + length) % length; };
    for (const int carrier : built->chosen.occupied_carriers)
        built->data_slots.push_back(bin_of(carrier));
    for (const int carrier : built->chosen.pilot_carriers)
        built->pilot_slots.push_back(bin_of(carrier));
    for (const int carrier : built->chosen.scattered_pilots)
        built->scattered_pilot_slots.push_back(bin_of(carrier));
    for (int slot = 0; slot < length && !is_ofdm(); ++slot)
        built->data_slots.push_back(slot);

    built->slot_alphabets.resize(length);
    for (const int slot : data_slots())
        built->slot_alphabets[slot] = &constellation();
    for (const int slot : pilot_slots())
        built->slot_alphabets[slot] = &built->pilot;
    for (const int position : real_positions()) {
        require_range("a position in real_symbols", position, 0, data_len() - 1);
        built->slot_alphabets[data_slots()[position]] = &built->real;
    }
    for (int carrier = -(length / 2); 2 * carrier < length; ++carrier)
        if (slot_alphabet(bin_of(carrier)) != nullptr)
            built->active_bins.push_back(bin_of(carrier));
    for (const int bin : built->active_bins)
        built->symmetry = std::gcd(built->symmetry, slot_alphabet(bin)->symmetry());
}

const settings& block_format::as_settings() const
{
    return d_layout->chosen;
}

int block_format::bits_per_block() const
{
    const int reals = static_cast<int>(real_positions().size());
    return reals * real_alphabet().bits() + (data_len() - reals) * constellation().bits();
}

bool block_format::is_precoded() const
{
    const auto [lowest, highest] = std::minmax_element(precoder().begin(), precoder().end());
    return *lowest < *highest;
}

gr_complex block_format::differential_rotation() const
{
    return gr_complex(std::polar(1.0, two_pi * phase_step() / 360 - psk_offset(constellation())));
}

const alphabet& block_format::real_alphabet() const
{
    return d_layout->real;
}

const std::vector<float>& block_format::precoder() const
{
    return d_layout->precoder;
}

const std::vector<int>& block_format::data_slots() const
{
    return d_layout->data_slots;
}

const std::vector<int>& block_format::pilot_slots() const
{
    return d_layout->pilot_slots;
}

const std::vector<int>& block_format::scattered_pilot_slots() const
{
    return d_layout->scattered_pilot_slots;
}

const std::vector<int>& block_format::active_bins() const
{
    return d_layout->active_bins;
}

const alphabet* block_format::slot_alphabet(int slot) const
{
    return d_layout->slot_alphabets[slot];
}

int block_format::symmetry() const
{
    return d_layout->symmetry;
}

std::string block_format::describe() const
{
    std::string text = concatenate(is_ofdm() ? "ofdm " : "sc ", block_len(), "/", guard_len(),
                                   is_cp() ? " cp " : " zp ", constellation().name());
    if (is_differential())
        text += ", differential";
    if (phase_step() != 0)
        text += concatenate(" with a ", phase_step(), " degree step");
    if (is_ofdm())
        text += concatenate(", ", data_len(), " data carriers");
    if (!pilot_slots().empty())
        text += concatenate(", ", pilot_slots().size(), " pilots");
    if (!scattered_pilot_slots().empty())
        text += concatenate(", scattered pilots on ", scattered_pilot_slots().size());
    if (!real_positions().empty())
        text += concatenate(", ", real_positions().size(), " real");
    if (is_precoded())
        text += ", precoded";
    return text;
}

} // namespace gr::blindchan
