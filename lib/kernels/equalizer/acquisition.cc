// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/acquisition.h"

#include "kernels/core/fourth_order.h"
#include "kernels/core/require.h"
#include "kernels/equalizer/block_edges.h"
#include "kernels/equalizer/constellation_search.h"
#include "kernels/equalizer/notch_resolver.h"
#include "kernels/equalizer/window_fit.h"
#include "kernels/equalizer/window_survey.h"

#include <algorithm>
#include <deque>
#include <tuple>

namespace gr::blindchan {
namespace {

// A long window averages more noise. A short one suits fast fading, a change near the end, and a
// burst that is half preamble. OFDM can do with fewer blocks than single carrier.
constexpr int long_window = 128;
constexpr int medium_window = 32;
constexpr int short_window(bool is_ofdm)
{
    return is_ofdm ? 8 : 12;
}
// Among many short windows one fits by chance, so it must be 2 dB inside the lock.
constexpr float short_window_margin = 0.6F;
// An earlier start has more behind it than this window, so it wins a near tie, in nats.
constexpr double tie = 5;
// In the sweep of false locks, a fit that was bent to hide a late echo left 0.4% unexplained, or
// had 2% in stray taps.
constexpr float suspect_share = 0.003F;
// A few blocks may be a preamble's and a header's, and such a mixture fits one of several
// constellations loosely. So four are too few, and six must be 6 dB inside the lock.
float margin_for_constellation(int data_blocks)
{
    return data_blocks < 5 ? 0 : std::min(1.0F, std::pow(data_blocks / 12.0F, 2.0F));
}

// With fewer, one lock in eight was false on 16QAM at 64/16, and one in three on 64QAM. The taps
// that a band shows grow with its width, as its symbols do, so only the guard's share counts.
int least_blocks_of_qam(const block_format& format)
{
    constexpr int most = 5; // which a short window has, even with some blocks that are no data
    if (!format.is_ofdm() || format.constellation().is_psk())
        return 1;
    const double bits = std::log2(format.constellation().points().size());
    return std::min(most, static_cast<int>(
                              std::ceil(2 * bits * (format.guard_len() + 1) / format.block_len())));
}

constexpr const char* only_tones =
    "the power lies at a few frequencies, as that of tones does; check the source and the "
    "carriers, remove the tones, or scramble the data";

/*! One window, and the best fit from all starts. */
class attempt {
public:
    attempt(const block_format& format,
            const equalizer_settings& settings,
            const antenna_samples& samples,
            block_range blocks,
            const gr_complex* known = nullptr)
        : d_format(format),
          d_settings(settings),
          d_samples(samples),
          d_blocks(blocks),
          d_known(known),
          d_best(static_cast<int>(samples.size()), format.block_len())
    {
        prepare();
        if (!may_hold_pilots())
            return;
        std::vector<int> slots = silent_slots(format, d_fitter->spectra());
        for (const int slot : real_slots(format, d_fitter->spectra()))
            slots.push_back(slot);
        allow_pilots(slots);
    }

    void try_all(const acquisition_starts& starts)
    {
        const channel_estimate* estimate = starts.estimate;
        const bool is_free = d_settings.refine && !d_settings.starts_from_estimate;
        const bool may_keep = estimate == nullptr && starts.previous != nullptr &&
                              (starts.previous->is_trusted || !d_settings.starts_from_estimate);
        if (starts.previous != nullptr && (is_free || may_keep))
            consider(starts.previous->streams[0].channel.response, 0, "previous");
        // On OFDM a part of the band can lock at another phase, so a lock ends no search.
        if (is_locked() && !d_format.is_ofdm())
            return;
        complex_vector estimated;
        std::string method;
        if (estimate != nullptr) {
            estimated = block_transform(d_format, estimate->rx).response_of(*estimate);
            method = estimate->method.empty() ? "estimate" : estimate->method;
            consider(estimated, static_cast<float>(estimate->noise_variance), method);
        }

        if (!is_free)
            return;
        if (d_format.is_ofdm()) {
            if (method != "finite_alphabet" || !is_beyond_doubt())
                search_constellation(starts.search_name);
            return;
        }
        const int taps = std::min(d_format.guard_len() + 3, d_format.block_len());
        // In this order, an estimate is credited only where the constellation alone does worse.
        if (!is_beyond_doubt())
            consider(fourth_order_equalize(d_fitter->spectra(), taps, 24).response, 0,
                     "constellation");
        if (!is_beyond_doubt() && !estimated.empty())
            consider(fourth_order_equalize(d_fitter->spectra(), taps, 12, estimated).response, 0,
                     method);
    }

    void try_known()
    {
        d_best = d_fitter->from_known();
        d_origin = "decoder";
    }

    /*! Starts from what another window found. */
    void follow(const attempt& other)
    {
        if (other.has_fit())
            consider(other.d_best.state.response, 0, other.d_origin);
    }

    void demand(float margin) { d_margin = margin; }
    int blocks() const { return d_blocks.count; }
    int data_blocks() const { return d_best.data_blocks(); }
    bool has_fit() const { return std::isfinite(d_best.evidence.error); }
    bool is_locked() const { return is_locked(d_best); }
    /*! Whether the symbols are clear, and clearly of another constellation. */
    bool is_refuted() const
    {
        return judge(d_format, d_best.evidence) == lock_verdict::part_of_constellation &&
               !d_settings.finds_constellation &&
               error() < 0.25F * lock_share * blind_error(d_format);
    }
    /*! Whether it shows a fault in the format, which a shorter window could only overlook. */
    bool contradicts(const attempt& shorter) const
    {
        const lock_evidence& seen = d_best.evidence;
        lock_evidence faults = seen;
        faults.error = 0;
        faults.shape = {};
        faults.fills_constellation = true;
        faults.margin = 1;
        return !seen.fits_guard ||
               (is_near_lock() && !is_fading() && error() < 2 * shorter.error() &&
                judge(d_format, faults) != lock_verdict::locked);
    }
    /*! What it would leave of blocks that it was not fitted to. */
    float error() const
    {
        return d_best.evidence.error / std::sqrt(d_best.evidence.margin + 1e-9F);
    }
    /*! Whether the channel's motion is a large part of the error. */
    bool is_fading() const
    {
        return std::pow(d_best.doppler * d_best.sums.blocks, 2.0F) / 12 >
               0.3F * d_best.evidence.error;
    }

    /*! Looks for pilots that spoil the fit. */
    void find_pilots()
    {
        if (may_hold_pilots() && is_near_lock() && d_best.data_blocks() >= short_window(true))
            allow_pilots(d_fitter->unlisted_pilots(d_best));
    }

    acquisition result()
    {
        const bool is_blind = d_settings.refine && d_known == nullptr;
        d_fitter->place_window(d_best);
        if (is_blind && is_locked() && !d_settings.starts_from_estimate)
            try_other_lengths();
        notch_findings notches;
        if (is_blind && is_near_lock()) {
            notches = resolve_notches(d_format, d_best.sums, d_best.state);
            if (notches.has_changed)
                d_fitter->settle(d_best);
        }
        if (d_settings.starts_from_estimate && d_settings.refine && d_format.is_ofdm() &&
            is_locked())
            check_against_search();
        if (is_blind && is_locked() && d_best.evidence.long_echo > suspect_share)
            d_hides_echo = hides_late_echo(d_format, d_samples, d_blocks, d_settings.track, d_best);
        add_empty_subcarriers(notches.doubtful);
        const float trust = d_settings.refine ? d_fitter->add_detail(d_best) : 0;
        if (is_blind && is_locked())
            mend_cyclic_shift();

        const int middle = d_fitter->spectra().blocks / 2;
        const int first = nearest_data_block(middle);
        stream_track stream(d_format, d_best.state,
                            {std::max(1.0F, d_best.sums.blocks), d_best.doppler, trust});
        stream.loop = gain_loop(d_best.gains[first], d_fitter->phase_rate(d_best),
                                d_best.evidence.error / d_format.block_len());
        stream.error = d_best.evidence.error;
        stream.shape = d_best.evidence.shape;
        acquisition found{track(d_format, {std::move(stream)}),
                          d_fitter->block_at(first),
                          d_known != nullptr ? "" : failure(notches.doubtful),
                          d_origin,
                          d_known == nullptr,
                          notches.doubtful};
        found.start.delay_rate = d_best.delay_rate;
        found.start.delay = d_best.delay_rate * (static_cast<double>(found.block) -
                                                 static_cast<double>(d_fitter->block_at(middle)));
        found.start.is_trusted = found.failure.empty();
        return found;
    }

private:
    void prepare()
    {
        d_fitter = std::make_unique<window_fit>(
            d_format, d_samples, d_blocks, window_fit::freedom{d_settings.refine, d_settings.track},
            d_known);
    }

    bool may_hold_pilots() const
    {
        return d_format.is_ofdm() && d_settings.refine && !d_format.is_differential() &&
               d_format.real_positions().empty();
    }

    void allow_pilots(const std::vector<int>& slots)
    {
        const block_format wider = with_pilots_on(d_format, slots);
        if (wider.scattered_pilot_slots().size() == d_format.scattered_pilot_slots().size())
            return;
        d_format = wider;
        prepare();
        if (has_fit())
            d_best_cost = d_fitter->cost(d_best = d_fitter->from(d_best.state.response, 0));
    }

    lock_evidence evidence_of(const window_channel& fit) const
    {
        lock_evidence evidence = fit.evidence;
        evidence.margin *= d_margin;
        if (d_settings.finds_constellation)
            evidence.margin *= margin_for_constellation(fit.data_blocks());
        return evidence;
    }

    bool is_locked(const window_channel& fit) const
    {
        return judge(d_format, evidence_of(fit)) == lock_verdict::locked;
    }
    bool is_near_lock() const
    {
        return d_best.evidence.error < misfit_share * blind_error(d_format);
    }
    bool is_loose() const { return is_loose_fit(d_format, static_cast<float>(data_blocks())); }
    // Decisions from a poor start can settle just inside the lock, far from the channel.
    bool is_beyond_doubt() const
    {
        return is_locked() && error() < 0.25F * lock_share * blind_error(d_format);
    }

    void consider(const complex_vector& response, float noise, const std::string& origin)
    {
        window_channel fit = d_fitter->from(response, noise);
        const double cost = d_fitter->cost(fit);
        if (is_locked(fit) == is_locked() ? cost < d_best_cost - tie : !is_locked()) {
            d_best = std::move(fit);
            d_best_cost = cost;
            d_origin = origin;
        }
    }

    // From a wrong estimate, decisions can settle with parts of the band rotated. The search may
    // not give the channel then, but it can refute one.
    void check_against_search()
    {
        const auto kept = std::tuple(d_best, d_best_cost, d_origin);
        search_constellation("");
        d_is_misled = is_partly_rotated(d_format, std::get<0>(kept).state.response, d_best.state);
        std::tie(d_best, d_best_cost, d_origin) = kept;
    }

    std::string failure(const std::vector<int>& doubtful) const
    {
        std::string cause =
            is_locked() ? objection(doubtful) : lock_failure(d_format, evidence_of(d_best));
        // A fit to tones ends anywhere, so chance picks the test that it fails.
        if (!cause.empty() && !is_spread(d_format.active_bins(), bin_powers(d_fitter->spectra())))
            return only_tones;
        return cause;
    }

    // Why a fit that passes the lock detector is still no lock, if it is not.
    std::string objection(const std::vector<int>& doubtful) const
    {
        if (d_is_misled)
            return "the estimate leads to another channel than the symbols fit best; give the "
                   "estimator more blocks, or let the equalizer take any start";
        if (d_settings.refine && data_blocks() < least_blocks_of_qam(d_format))
            return concatenate("a wrong channel can fit so few blocks of '",
                               d_format.constellation().name(), "' as well as the right one; give ",
                               least_blocks_of_qam(d_format), " or more");
        if (d_hides_echo)
            return "an echo is later than the guard is long, and parts of the band fit it better "
                   "at another phase; check the lengths, or lengthen the guard";
        if (d_may_be_shifted)
            return "the symbols fit as well when each block is shifted by one, and too few block "
                   "edges tell the two apart; give more blocks";
        if (2 * doubtful.size() > d_format.data_slots().size())
            return "most subcarriers are empty, or their phase is in doubt; check the carriers, or "
                   "raise the SNR";
        // In 6,000 short bursts, the rest of the band was wrong too in a quarter of such fits.
        if (is_loose() && 3 * doubtful.size() > d_format.data_slots().size())
            return "a third of the subcarriers are in doubt, and so few blocks cannot vouch for "
                   "the rest; give more blocks, or raise the SNR";
        if (d_settings.track &&
            has_phase_step(d_format, d_samples, d_blocks, d_fitter->phase_rate(d_best)))
            return "the constellation is rotated halfway to its next point in each block, and not "
                   "by a CFO; set the format's differential and phase_step";
        return "";
    }

    std::vector<int> blocks_to_search() const
    {
        return middle_blocks(has_fit() && is_near_lock()
                                 ? d_best.is_data
                                 : std::vector<bool>(d_fitter->spectra().blocks, true));
    }

    void search_constellation(const std::string& origin)
    {
        const auto search = [&](const std::vector<int>& blocks, const std::vector<float>& noise) {
            consider(
                search_response(d_format, d_fitter->spectra(), blocks, noise, d_format.guard_len()),
                0, origin);
        };
        const std::vector<int> first = blocks_to_search();
        search(first, std::vector<float>(d_samples.size(), 1));
        // The search takes the antennas' noise to be equal, and every block for data. The first fit
        // shows where that is not so.
        const std::vector<int> second = blocks_to_search();
        const std::vector<float> noise = d_best.state.noise;
        const auto [least, most] = std::minmax_element(noise.begin(), noise.end());
        if (!noise.empty() && (*most > 3 * *least || second != first))
            search(second, noise);
    }

    // The search expects a channel as long as the guard. It fits a longer one by rotating the band
    // at each fade, and on a few blocks of QAM it has so much freedom that it strays at one. The
    // better fit wins even if it is no lock, since it refutes the other.
    void try_other_lengths()
    {
        if (!d_format.is_ofdm() || d_format.is_differential())
            return;
        const int guard = d_format.guard_len();
        const bool may_be_longer = d_best.evidence.long_echo > suspect_share ||
                                   stray_share(d_format, d_best.state) > 3 * suspect_share;
        bool has_changed = false;
        for (const int order : {guard / 2, std::min(3 * guard / 2, d_format.block_len() / 2)}) {
            if (!may_be_longer && !(is_loose() && order < guard))
                continue;
            window_channel fit =
                d_fitter->from(search_response(d_format, d_fitter->spectra(), blocks_to_search(),
                                               d_best.state.noise, order),
                               0);
            if (d_fitter->cost(fit) < d_fitter->cost(d_best) - tie) {
                d_best = std::move(fit);
                has_changed = true;
            }
        }
        if (has_changed) {
            d_fitter->place_window(d_best);
            d_best_cost = d_fitter->cost(d_best);
        }
    }

    // No fit may follow, since the guard's power would shift it back.
    void mend_cyclic_shift()
    {
        // The guard's power has placed the channel to within a few symbols.
        constexpr int most_steps = 3;
        for (int step = 0; step <= most_steps; ++step) {
            const auto delay = delay_at_block_edges(d_format, d_samples, *d_fitter, d_best);
            d_may_be_shifted = delay != 0;
            if (delay.value_or(0) == 0)
                return;
            delay_response(d_best.state.response, d_format.block_len(), *delay);
        }
    }

    // Those with noise alone, or a tenth of the power that the channel would bring.
    void add_empty_subcarriers(std::vector<int>& doubtful) const
    {
        const std::size_t bins = d_format.block_len();
        for (const int slot : d_format.scattered_pilot_slots()) {
            float spare = 0;
            for (std::size_t index = slot; index < d_best.sums.received.size(); index += bins)
                spare += d_best.sums.received[index] -
                         d_best.sums.blocks * (0.1F * std::norm(d_best.state.response[index]) +
                                               2 * d_best.state.noise[index / bins]);
            if (spare < 0)
                doubtful.push_back(d_format.carrier_of(slot));
        }
        std::sort(doubtful.begin(), doubtful.end());
        doubtful.erase(std::unique(doubtful.begin(), doubtful.end()), doubtful.end());
    }

    int nearest_data_block(int middle) const
    {
        int nearest = -1;
        for (int block = 0; block < static_cast<int>(d_best.is_data.size()); ++block)
            if (d_best.is_data[block] &&
                (nearest < 0 || std::abs(block - middle) < std::abs(nearest - middle)))
                nearest = block;
        return nearest;
    }

    block_format d_format;
    const equalizer_settings& d_settings;
    antenna_samples d_samples;
    block_range d_blocks;
    const gr_complex* d_known;
    std::unique_ptr<window_fit> d_fitter;
    window_channel d_best;
    double d_best_cost = INFINITY;
    std::string d_origin;
    float d_margin = 1;
    bool d_is_misled = false;
    bool d_hides_echo = false;
    bool d_may_be_shifted = false;
};

std::vector<block_range>
windows_in(const block_format& format, const held_blocks& held, block_range run)
{
    const bool is_ofdm = format.is_ofdm();
    // A fit to 32 long blocks costs 0.05 dB until the tracker has seen more, and saves much time.
    std::vector<block_range> windows{
        run.last(format.block_len() < 1024 ? long_window : medium_window)};
    for (const int length : {medium_window, short_window(is_ofdm)})
        if (4 * windows.back().count >= 5 * length)
            windows.push_back(run.last(length));
    // In deep fading the newest blocks may be the worst.
    if (run.count > medium_window)
        windows.push_back(held.strongest(run, short_window(is_ofdm)));
    return windows;
}

std::optional<acquisition> acquire_as(const block_format& format,
                                      const equalizer_settings& settings,
                                      const held_blocks& held,
                                      block_range run,
                                      const acquisition_starts& starts)
{
    std::deque<attempt> attempts;
    attempt* best = nullptr;
    for (const block_range window : windows_in(format, held, run)) {
        if (best != nullptr &&
            (!settings.track || best->is_refuted() ||
             (best->is_locked() && (!best->is_fading() || best->blocks() == window.count))))
            break;
        attempt& trial = attempts.emplace_back(format, settings, held.samples(), window);
        const bool is_short = best != nullptr && window.count < medium_window;
        trial.demand(is_short ? short_window_margin : 1);
        if (best != nullptr && best->is_locked() && settings.refine)
            trial.follow(*best);
        trial.try_all(starts);
        trial.find_pilots();
        const bool is_better = best == nullptr || (trial.is_locked() != best->is_locked()
                                                       ? trial.is_locked()
                                                       : trial.error() < 0.8F * best->error() &&
                                                             (trial.is_locked() || !is_short));
        if (is_better && trial.has_fit())
            best = &trial;
    }
    if (best == nullptr)
        return std::nullopt;

    // What kept the longest window from a lock may have been its preamble, and no fading.
    if (attempt& longest = attempts.front();
        best->is_locked() && &longest != best && settings.refine) {
        longest.follow(*best);
        longest.find_pilots();
        if (longest.is_locked() ? longest.error() < 1.25F * best->error()
                                : longest.contradicts(*best))
            best = &longest;
    }
    return best->result();
}

// The one last found comes first, and then the most common.
std::vector<block_format> with_each_constellation(const block_format& format, const track* previous)
{
    std::vector<block_format> formats;
    for (const char* name : {"bpsk", "qpsk", "qam16", "qam64", "8psk", "qam256"}) {
        block_format::settings changed = format.as_settings();
        changed.constellation = alphabet::named(name);
        if (format.is_differential() && !changed.constellation.is_psk())
            continue;
        const bool was_last = previous != nullptr && previous->is_trusted &&
                              previous->format.constellation().name() == name;
        formats.emplace(was_last ? formats.begin() : formats.end(), std::move(changed));
    }
    return formats;
}

} // namespace

std::optional<acquisition> acquire(const block_format& format,
                                   const equalizer_settings& settings,
                                   const held_blocks& held,
                                   const acquisition_starts& starts)
{
    const block_range run = held.strong_run();
    const channel_estimate* estimate = starts.estimate;
    if (run.count == 0)
        return std::nullopt;
    if (estimate != nullptr && estimate->ambiguity == "none" && !settings.refine)
        return acquisition{track_of(format, *estimate), run.middle(), "", estimate->method, false};

    std::optional<acquisition> found;
    if (!settings.finds_constellation) {
        found = acquire_as(format, settings, held, run, starts);
    } else {
        for (const block_format& candidate : with_each_constellation(format, starts.previous)) {
            std::optional<acquisition> own = acquire_as(candidate, settings, held, run, starts);
            const bool is_locked = own && own->failure.empty();
            if (is_locked || !found ||
                candidate.constellation().name() == format.constellation().name())
                found = std::move(own);
            if (is_locked)
                break;
        }
        if (found && !found->failure.empty() && found->failure != only_tones)
            found->failure = "the symbols fit none of the named constellations; check the format "
                             "and the carriers, give more blocks, or raise the SNR";
    }

    if (found && estimate != nullptr) {
        found->may_rotate = estimate->ambiguity != "none";
        stream_track& stream = found->start.streams[0];
        const complex_vector estimated =
            block_transform(format, estimate->rx).response_of(*estimate);
        stream.rotate_output(
            nearest_symmetry(found->start.format,
                             stream.loop.gain() * correlate(stream.channel.response.data(),
                                                            estimated.data(), estimated.size())));
    }
    return found;
}

std::optional<acquisition> acquire_from_known(const block_format& format,
                                              const antenna_samples& samples,
                                              block_range blocks,
                                              const gr_complex* symbols)
{
    const equalizer_settings settings;
    const block_range window = blocks.last(long_window);
    attempt trial(format, settings, samples, window,
                  symbols + (window.first - blocks.first) * format.data_len());
    trial.try_known();
    if (!trial.has_fit())
        return std::nullopt;
    acquisition found = trial.result();
    return trial.has_fit() ? std::optional(std::move(found)) : std::nullopt;
}

} // namespace gr::blindchan
