// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/stream_equalizer.h"

#include <algorithm>

namespace gr::blindchan {
namespace {

// The square of a step in gain, against 1, that noise does not make.
constexpr float gain_step = 0.1F;
// In nats. Chance gets there less than once in 10^13 checks.
constexpr float proof_of_slip = 30;

} // namespace

stream_equalizer::stream_equalizer(const block_format& format, const equalizer_settings& settings)
    : d_format(format),
      d_settings(settings),
      d_follows_gain(settings.track && !settings.known),
      d_rotations(std::max(1, format.constellation().symmetry() / format.symmetry())),
      d_blind_error(blind_error(format)),
      d_detector(format),
      d_writer(format),
      d_slots(format.block_len())
{
    if (d_follows_gain && !format.is_ofdm() && format.block_len() >= 8 * phase_smoother::shapes)
        d_smoother.emplace(format.block_len());
}

void stream_equalizer::set_channel(const channel_state& channel, const channel_list& others)
{
    d_detector.set_channel(channel, others);
    const bool forces_zeros = d_settings.zero_forcing && (!d_format.is_ofdm() || !others.empty());
    if (!d_settings.equal_gain && !forces_zeros)
        d_output_combiner.reset();
    else if (!d_output_combiner)
        d_output_combiner.emplace(d_format);
    if (d_output_combiner)
        d_output_combiner->set_channel(channel, others, d_settings.equal_gain,
                                       d_settings.zero_forcing);
    d_writer.set_variance(
        (d_output_combiner ? *d_output_combiner : d_detector.weights()).variance(),
        d_settings.zero_forcing);
}

block_fit stream_equalizer::examine(const stream_track& stream,
                                    const gr_complex* spectrum,
                                    const gr_complex* known,
                                    bool may_jump)
{
    d_spectrum = spectrum;
    d_detector.load(spectrum, known);
    decision_sums sums = d_detector.decide(stream.loop.gain());
    d_is_finite = std::isfinite(sums.received);
    d_has_jumped = false;
    d_reading = d_follows_gain ? sums.gain() : 1;
    d_error = sums.error(d_reading);
    const auto no_data = [this] {
        d_error = 4 * d_blind_error;
        return block_fit::misfit;
    };
    if (!d_is_finite || !(sums.received > 1e-10F) || !std::isfinite(d_error))
        return no_data();

    // One block's error scatters by a few tenths, so six times the usual means a change.
    const float usable = std::max(misfit_share * d_blind_error, 1.6F * stream.error);
    const float usual = std::min(usable, 6 * stream.error + 0.01F * d_blind_error);
    if (d_error <= usual && std::norm(d_reading - 1.0F) < gain_step / 4 &&
        std::abs(sums.decided - 1) < 0.5F && !d_detector.is_mostly_pilots())
        return block_fit::good;

    if (d_follows_gain && may_jump && (d_error > usual || std::abs(sums.decided - 1) > 0.5F))
        seek_gain(stream, sums.received, 4 * usual);
    sums = d_detector.decide(stream.loop.gain() * d_reading);
    if (d_detector.uses_few_points(sums))
        return no_data();
    if (d_error <= usual)
        return block_fit::good;
    // A far gain that also fits poorly is no step, and following it could slip the phase.
    const bool is_steady = d_has_jumped || std::norm(d_reading - 1.0F) < gain_step;
    // Errors along the radii alone are empty cells, as in a header that has fewer subcarriers.
    const error_shape shape = d_detector.shape();
    const bool has_empty_cells = d_format.is_ofdm() && shape.radial > 4 * shape.tangential;
    return d_error <= usable && is_steady && !has_empty_cells && is_noise_like(d_format, shape)
               ? block_fit::poor
               : block_fit::misfit;
}

// After a step in gain or phase the decisions are wrong, and so is the gain that they suggest.
void stream_equalizer::seek_gain(const stream_track& stream, float received_power, float most_error)
{
    const float level = std::sqrt(received_power / (1 + stream.error));
    const double period = two_pi / d_format.constellation().symmetry();
    float bar = std::min({0.5F * d_error, lock_share * d_blind_error, most_error});
    for (int rotation = 0; rotation < d_rotations; ++rotation)
        for (const double offset : {0.0, -0.3, 0.3}) {
            gr_complex reading = level * phasor((rotation + offset) * period);
            decision_sums sums;
            for (int step = 0; step < 3; ++step) {
                sums = d_detector.decide(stream.loop.gain() * reading);
                reading *= sums.gain();
            }
            if (const float error = sums.error(sums.gain());
                error < bar && !d_detector.uses_few_points(sums)) {
                bar = 0.7F * error;
                d_error = error;
                d_reading = reading;
                d_has_jumped = true;
            }
        }
}

void stream_equalizer::follow(stream_track& stream)
{
    stream.error += (d_error - stream.error) / 16;
    if (d_has_jumped)
        stream.loop.jump(d_reading);
    else if (d_follows_gain)
        stream.loop.correct(d_reading, d_detector.gain_noise(stream.error));
}

void stream_equalizer::write(gr_complex* symbols, stream_track& stream, bool is_usable)
{
    if (!d_is_finite) {
        std::fill_n(symbols, d_format.data_len(), 0);
        return;
    }
    const gr_complex* slots = d_detector.values().data();
    const gr_complex gain = stream.loop.gain();
    const bool smooths = d_smoother && is_usable;
    if (smooths)
        d_smoother->measure(slots, gain, d_detector.decisions().data(), stream.error,
                            stream.phase_scatter);
    if (d_output_combiner) {
        (*d_output_combiner)(d_slots.data(), d_spectrum);
        slots = d_slots.data();
    }
    if (smooths) {
        d_smoother->undo(d_slots.data(), slots);
        slots = d_slots.data();
    }
    d_writer(symbols, slots, inverse(gain));
}

void stream_equalizer::check(stream_track& stream)
{
    const decision_sums sums = d_detector.decide(stream.loop.gain());
    const float error = sums.error();
    stream.few_points_rate +=
        ((d_detector.uses_few_points(sums) ? 1.0F : 0.0F) - stream.few_points_rate) / 4;
    const error_shape shape = d_detector.shape();
    stream.shape.radial += (shape.radial - stream.shape.radial) / 8;
    stream.shape.tangential += (shape.tangential - stream.shape.tangential) / 8;
    if (d_rotations == 1 || !d_follows_gain)
        return;

    // In noise, a phase slip that only a few real symbols or pilots show hardly raises the error.
    const gr_complex slip = phasor(two_pi / d_format.constellation().symmetry());
    const float gained = error - d_detector.decide(stream.loop.gain() * slip).error();
    stream.slip_evidence =
        std::max(0.0F, stream.slip_evidence +
                           gained * d_format.active_bins().size() / (stream.error + 1e-4F));
    if (stream.slip_evidence > proof_of_slip) {
        stream.loop.jump(slip);
        stream.slip_evidence = 0;
    }
}

} // namespace gr::blindchan
