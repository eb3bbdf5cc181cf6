// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/acquisition.h"

#include "kernels/core/fourth_order.h"
#include "kernels/core/require.h"
#include "kernels/decision/alphabet_search.h"
#include "kernels/decision/stretch_fit.h"

#include <cmath>
#include <iomanip>

namespace gr::blindchan {
namespace {

// A long stretch averages more noise. A short one suits fast fading, and a change near the end.
constexpr int long_stretch = 128;
constexpr int short_stretch = 32;

class attempt {
public:
    attempt(const block_format& format,
            const equalizer_settings& settings,
            const held_blocks& held,
            stretch blocks)
        : d_format(format),
          d_refines(settings.refine),
          d_starts_from_estimate(settings.starts_from_estimate),
          d_fitter(format, held.samples(), blocks, {settings.refine, settings.track}),
          d_best(d_fitter.spectra().streams, format.block_len())
    {
    }

    void run(const complex_vector& estimated,
             const channel_estimate* estimate,
             const channel_state* previous)
    {
        if (previous != nullptr && (d_refines || estimate == nullptr) &&
            !(d_starts_from_estimate && estimate != nullptr))
            consider(previous->response, 0, "previous");
        // On OFDM a part of the band can lock a quarter turn off, so a lock ends no search.
        if (is_locked() && !d_format.is_ofdm())
            return;
        if (estimate != nullptr)
            consider(estimated, static_cast<float>(estimate->noise_variance),
                     estimate->method.empty() ? "estimate" : estimate->method);
        if (!d_refines || d_starts_from_estimate)
            return;
        if (!d_format.is_ofdm())
            try_fourth_order(estimated);
        else
            try_alphabet();
    }

    bool is_locked() const { return d_fitter.is_locked(d_best); }
    float error() const { return d_best.error; }

    acquisition result()
    {
        d_fitter.finish(d_best);
        acquisition found{track(d_format, d_best.channel), d_fitter.middle_block(), ""};
        found.start.loop = gain_loop(d_best.middle_gain(), d_best.phase_rate(),
                                     d_best.error / d_format.block_len());
        found.start.delay_rate = d_best.delay_rate;
        found.start.is_trusted = is_locked();
        found.origin = d_start;
        if (!d_best.fills_constellation && d_best.error < lock_share * blind_error(d_format))
            found.failure = "the symbols use only part of the constellation '" +
                            d_format.constellation().name() +
                            "'; choose a smaller one, or scramble the data";
        else if (!is_locked())
            found.failure = misfit_failure(d_format, d_best.error);
        return found;
    }

private:
    // Decisions from a poor start can settle just inside the lock, far from the channel.
    bool is_beyond_doubt() const
    {
        return is_locked() && error() < 0.25F * lock_share * blind_error(d_format);
    }

    void consider(const complex_vector& response,
                  float noise,
                  const std::string& start = "constellation")
    {
        stretch_channel fit = d_fitter.from(response, noise);
        // An earlier candidate has more behind it than this stretch, so it wins a near tie.
        const double cost = d_fitter.cost(fit);
        if (d_fitter.is_locked(fit) == is_locked() ? cost < d_best_cost - 5 : !is_locked()) {
            d_best = std::move(fit);
            d_best_cost = cost;
            d_start = start;
        }
    }

    void try_fourth_order(const complex_vector& estimated)
    {
        const int taps = std::min(d_format.guard_len() + 3, d_format.block_len());
        if (!is_beyond_doubt() && !estimated.empty())
            consider(fourth_order_equalize(d_fitter.spectra(), taps, 12, estimated).response, 0);
        if (!is_beyond_doubt())
            consider(fourth_order_equalize(d_fitter.spectra(), taps, 24).response, 0);
    }

    void try_alphabet()
    {
        if (d_format.is_precoded())
            return;
        const block_spectra& all = d_fitter.spectra();
        block_spectra middle(std::min(all.blocks, searched_blocks), all.streams, all.bins);
        std::copy_n(all.at((all.blocks - middle.blocks) / 2), middle.values.size(), middle.at(0));
        consider_search(middle, std::vector<float>(all.streams, 1));
        // The search takes the antennas' noise to be equal. The first fit shows where it is not.
        const std::vector<float> noise = d_best.channel.state.noise;
        const auto [least, most] = std::minmax_element(noise.begin(), noise.end());
        if (!noise.empty() && *most > 3 * *least)
            consider_search(middle, noise);
    }

    void consider_search(block_spectra spectra, const std::vector<float>& noise)
    {
        const int bins = spectra.bins;
        for (int block = 0; block < spectra.blocks; ++block)
            for (int stream = 0; stream < spectra.streams; ++stream)
                scale(spectra.at(block, stream), spectra.at(block, stream),
                      1 / std::sqrt(noise[stream]), bins);
        complex_vector response = search_alphabet(d_format, spectra, d_format.guard_len()).response;
        for (int stream = 0; stream < spectra.streams; ++stream)
            scale(&response[stream * bins], &response[stream * bins], std::sqrt(noise[stream]),
                  bins);
        consider(response, 0);
    }

    const block_format& d_format;
    bool d_refines;
    bool d_starts_from_estimate;
    std::string d_start;
    stretch_fit d_fitter;
    stretch_channel d_best;
    double d_best_cost = INFINITY;
};

} // namespace

std::string misfit_failure(const block_format& format, float error)
{
    return concatenate(std::fixed, std::setprecision(1),
                       "the symbols do not fit the constellation '", format.constellation().name(),
                       "' (MER ", -10 * std::log10(error), " dB, and a lock needs ",
                       -10 * std::log10(lock_share * blind_error(format)),
                       "); check the format and the carriers, or raise the SNR");
}

std::optional<channel_estimate> try_estimator(estimator& method, const held_blocks& held)
{
    const stretch strong = held.strong_stretch();
    antenna_samples samples = held.samples();
    for (const gr_complex*& row : samples)
        row += strong.first * method.format().total_len();
    try {
        if (strong.count == 0 || strong.count < method.min_blocks())
            return std::nullopt;
        return method.estimate(samples, strong.count);
    } catch (const std::exception&) {
        // A method in Python can throw anything. acquire() has ways of its own, and names the
        // failure if they fail too.
        return std::nullopt;
    }
}

std::optional<acquisition> acquire(const block_format& format,
                                   const equalizer_settings& settings,
                                   const held_blocks& held,
                                   const channel_estimate* estimate,
                                   const channel_state* previous)
{
    const stretch strong = held.strong_stretch();
    if (strong.count == 0)
        return std::nullopt;
    if (estimate != nullptr && estimate->ambiguity == "none" && !settings.refine)
        return acquisition{track_of(format, *estimate), strong.middle(), "", false};

    complex_vector estimated;
    if (estimate != nullptr)
        estimated = block_transform(format, estimate->rx).response_of(*estimate);
    std::optional<acquisition> best;
    float best_error = INFINITY;
    for (const int length : {long_stretch, short_stretch}) {
        attempt trial(format, settings, held, strong.last(length));
        trial.run(estimated, estimate, previous);
        if (trial.is_locked() || trial.error() < 0.8F * best_error) {
            best_error = trial.error();
            best = trial.result();
        }
        if ((best && best->failure.empty()) || strong.count < 3 * short_stretch / 2 ||
            !settings.track)
            break;
    }
    if (best && estimate != nullptr) {
        best->may_turn = estimate->ambiguity != "none";
        const complex_vector& response = best->start.channel.state.response;
        best->start.turn_output(nearest_symmetry(
            format, best->start.loop.gain() *
                        correlate(response.data(), estimated.data(), response.size())));
    }
    return best;
}

} // namespace gr::blindchan
