// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/decision/channel_learner.h"

#include "kernels/core/delay_profile.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace gr::blindchan {
namespace {

// Delays between samples and the radios' filters spread a channel past the guard on both sides.
constexpr int spare_taps = 5;
// What is left of the evidence after each step of a track.
constexpr float recent_memory = 0.35F;
constexpr float misfit_memory = 0.95F;
constexpr float most_starting_blocks = 32;

} // namespace

channel_learner::channel_learner(block_format format)
    : d_format(std::move(format)),
      d_fit(d_format.block_len(), d_format.guard_len() + spare_taps),
      d_dft(d_format.block_len()),
      d_profile(d_format),
      d_active(d_format.block_len())
{
    for (const int bin : d_format.active_bins())
        d_active[bin] = 1;
}

void channel_learner::refit(learned_channel& channel, const bin_sums& sums)
{
    d_fit.recentre(channel.model, d_profile(channel.state.response));
    d_fit.improve(channel.model, sums, channel.state.noise, 25);
}

void channel_learner::fit(learned_channel& channel, const bin_sums& sums)
{
    refit(channel, sums);
    channel.state.response = channel.model.response;
}

void channel_learner::begin_track(learned_channel& channel, const bin_sums& sums) const
{
    channel.recent.merge(0, sums, std::min(1.0F, most_starting_blocks / sums.blocks));
    add_misfit(channel, sums, channel.model.response);
}

void channel_learner::follow(learned_channel& channel, const bin_sums& fresh)
{
    const std::size_t size = channel.drift.size();
    gr_complex* drift = channel.drift.data();
    d_scratch = channel.model.response;
    channel.recent.merge(recent_memory, fresh);
    d_fit.improve(channel.model, channel.recent, channel.state.noise, 3);

    // The fit lags a fading channel. Steps that keep their direction, as noise does not, show by
    // how much.
    add_scaled(d_scratch.data(), channel.model.response.data(), -1, size);
    for (std::size_t start = 0; start < size; start += d_active.size())
        multiply(&d_scratch[start], &d_scratch[start], d_active.data(), d_active.size());
    channel.drift_kept +=
        0.15F * (-correlate(d_scratch.data(), drift, size).real() - channel.drift_kept);
    channel.drift_power += 0.15F * (energy(drift, size) - channel.drift_power);
    scale(drift, drift, 0.4F, size);
    add_scaled(drift, d_scratch.data(), -0.6F, size);
    const float trust =
        std::clamp(1.3F * channel.drift_kept / (channel.drift_power + FLT_MIN) - 0.3F, 0.0F, 1.0F);

    d_scratch = channel.model.response;
    add_scaled(d_scratch.data(), drift, trust * recent_memory / (1 - recent_memory), size);
    add_misfit(channel, fresh, d_scratch);
    add_scaled(channel.state.response.data(), drift, trust, size);
}

// The response is the model plus as much of the misfit as noise does not explain (James and Stein).
void channel_learner::add_misfit(learned_channel& channel,
                                 const bin_sums& sums,
                                 const complex_vector& models) const
{
    const std::size_t bins = sums.sent.size();
    for (std::size_t bin = 0; bin < bins; ++bin)
        channel.misfit_weight[bin] = misfit_memory * channel.misfit_weight[bin] + sums.sent[bin];
    channel.misfit_blocks = misfit_memory * channel.misfit_blocks + sums.blocks;
    channel.misfit_noise = misfit_memory * misfit_memory * channel.misfit_noise + sums.blocks;
    const float free_bins =
        std::max(1.0F, d_format.active_bins().size() *
                           (1 - 0.8F * (d_format.guard_len() + spare_taps) / bins));

    for (std::size_t antenna = 0; antenna < channel.state.noise.size(); ++antenna) {
        const gr_complex* model = &models[antenna * bins];
        gr_complex* misfit = &channel.misfit[antenna * bins];
        gr_complex* response = &channel.state.response[antenna * bins];
        float found = FLT_MIN;
        for (std::size_t bin = 0; bin < bins; ++bin) {
            misfit[bin] = misfit_memory * misfit[bin] + sums.cross[antenna * bins + bin] -
                          model[bin] * sums.sent[bin];
            response[bin] = misfit[bin] / (channel.misfit_weight[bin] + 1e-3F);
            found += std::norm(response[bin]) * channel.misfit_weight[bin];
        }
        const float by_noise =
            free_bins * channel.state.noise[antenna] * channel.misfit_noise / channel.misfit_blocks;
        const float trust = std::max(0.0F, 1 - by_noise / found);
        for (std::size_t bin = 0; bin < bins; ++bin) {
            // On its own, a weak carrier could settle a quarter turn away from its neighbours.
            const bool is_small =
                4 * trust * trust * std::norm(response[bin]) < std::norm(model[bin]);
            response[bin] = model[bin] + (is_small ? trust : 0) * response[bin];
        }
    }
}

void channel_learner::transform(learned_channel& channel, gr_complex gain, double delay)
{
    const int bins = d_dft.size();
    for (complex_vector* values :
         {&channel.state.response, &channel.recent.cross, &channel.misfit, &channel.drift}) {
        scale(values->data(), values->data(), gain, values->size());
        delay_response(*values, bins, delay);
    }
    for (std::vector<float>* powers : {&channel.state.noise, &channel.recent.received})
        for (float& power : *powers)
            power *= std::norm(gain);
    for (std::size_t start = 0; start < channel.model.taps.size(); start += bins) {
        gr_complex* taps = &channel.model.taps[start];
        d_dft.inverse(taps, &channel.state.response[start]);
        scale(taps, taps, 1.0F / bins, bins);
    }
    if (channel.recent.blocks > 0)
        refit(channel, channel.recent);
}

delay_reading channel_learner::delay_of(const bin_sums& sums, const channel_state& channel) const
{
    // A weighted line through the phase errors, against frequency.
    const std::size_t bins = sums.sent.size();
    double weight = DBL_MIN;
    double first_moment = 0;
    double second_moment = 0;
    double turn = 0;
    double turn_moment = 0;
    for (std::size_t antenna = 0; antenna < channel.noise.size(); ++antenna) {
        const float precision = 1 / channel.noise[antenna];
        for (const int bin : d_format.active_bins()) {
            const gr_complex response = channel.response[antenna * bins + bin];
            const double carrier =
                2 * static_cast<std::size_t>(bin) < bins ? bin : bin - 1.0 * bins;
            const double power = std::norm(response) * precision * sums.sent[bin];
            const double error =
                std::imag(sums.cross[antenna * bins + bin] * std::conj(response)) * precision;
            weight += power;
            first_moment += power * carrier;
            second_moment += power * carrier * carrier;
            turn += error;
            turn_moment += error * carrier;
        }
    }
    const double centre = first_moment / weight;
    const double spread = second_moment - centre * first_moment + 1;
    const double samples_per_slope = bins / two_pi;
    return {-(turn_moment - centre * turn) / spread * samples_per_slope,
            samples_per_slope * samples_per_slope / (2 * spread)};
}

int channel_learner::missing_delay(const channel_state& channel, const guard_leakage& leakage)
{
    const int bins = d_dft.size();
    // Single carrier fills the band, so its fit has seen all the noise that the guard holds.
    if (!d_format.is_ofdm())
        return leakage.missing_delay(
            d_profile(channel.response),
            4 * std::accumulate(channel.noise.begin(), channel.noise.end(), 0.0F));
    const int delay = leakage.missing_delay(d_profile(channel.response));
    // These turn each carrier by a symmetry. The rest is taken for the transmitter's cyclic shift.
    const int step = bins / std::gcd(bins, d_format.constellation().symmetry());
    return (delay + (step - 1) / 2) / step * step % bins;
}

double channel_learner::description_length(const channel_state& channel, float blocks)
{
    const float tap_error =
        std::accumulate(channel.noise.begin(), channel.noise.end(), 0.0F) / (blocks * d_dft.size());
    double length = 0;
    for (const float power : d_profile(channel.response))
        length += std::log1p(power / tap_error);
    return length * static_cast<double>(channel.noise.size());
}

body_window channel_learner::best_window(const channel_state& channel, const guard_leakage& leakage)
{
    if (d_format.is_cp())
        return prefix_window(d_profile(channel.response), leakage);
    return leakage.padded_window(std::accumulate(channel.noise.begin(), channel.noise.end(), 0.0F) /
                                 channel.window.folding(d_format));
}

body_window channel_learner::prefix_window(std::vector<float> profile,
                                           const guard_leakage& leakage) const
{
    const int bins = d_dft.size();
    const int guard = d_format.guard_len();
    // A transmitter's cyclic shift, as in Wi-Fi, is in the response but leaks nothing.
    if (d_format.is_ofdm())
        std::rotate(profile.begin(), profile.end() - leakage.missing_delay(profile), profile.end());
    // A tap leaks by its distance from the delays that the window allows: -shift to guard - shift.
    // Each step of the shift adds the taps past the late end, and relieves those before the early.
    const int earliest = -(bins - guard) / 2;
    const auto power_at = [&](int delay) {
        return delay >= earliest && delay < earliest + bins ? profile[wrapped(delay, bins)] : 0.0;
    };
    double early = 0;
    double late = 0;
    for (int delay = earliest; delay < earliest + bins; ++delay)
        (delay < 0 ? early : late) += delay < 0 || delay >= guard ? power_at(delay) : 0;
    int shift = 0;
    for (; shift < guard && late < early; ++shift) {
        early -= power_at(-shift - 1);
        late += power_at(guard - shift - 1);
    }
    return {guard - shift, guard - shift + bins};
}

} // namespace gr::blindchan
