// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/front_end/interference_filter.h"

#include "kernels/front_end/tone_canceller.h"

namespace gr::blindchan::interference {
namespace {

// Lengths and periods are in hops.
constexpr int glance_hops = 4;
constexpr int survey_hops = 16;
// Each of the three reads an eighth of the samples or less.
constexpr int glance_period = 32;
constexpr int survey_period = 256;
constexpr int long_survey_period = 2048;
// After some glances in a row have led to nothing, so that a lasting cause holds few samples.
constexpr int most_vain_surveys = 3;
constexpr int glance_pause = 64;
// A neighbour that sends in bursts stays stopped between them.
constexpr int neighbour_memory = 8 * survey_period;
// Hops that a tone's estimate sees ahead. Its end is noticed within them, too.
constexpr int lookahead = 2;
// A survey finds weaker tones each time that it has removed the stronger.
constexpr int survey_rounds = 4;
// Five standard deviations of a hop of 100 independent samples.
constexpr double power_rise = 1.5;
constexpr double power_memory = 8;

static_assert(survey_hops + lookahead < max_lag);

/*! A survey then has 28 to 56 blocks, no more than the synchronizer waits for in any case. */
int hop_for(const sync::sync_plan& plan)
{
    constexpr int shortest = 64, longest = 4096, most_blocks = 56;
    int hop = shortest;
    while (hop < longest && 2 * hop * survey_hops <= most_blocks * plan.total)
        hop *= 2;
    return hop;
}

} // namespace

interference_filter::interference_filter(const sync::sync_plan& plan)
    : d_hop(hop_for(plan)),
      d_body(plan.body),
      d_mask(plan),
      d_antennas(plan.rx, tone_canceller(d_hop)),
      d_band_stop(d_hop, plan.rx),
      d_pointers(plan.rx)
{
}

interference_filter::interference_filter(const block_format& format,
                                         const synchronizer::settings& chosen)
    : interference_filter(sync::sync_plan(format, chosen))
{
}

interference_filter::~interference_filter() = default;

periodogram& interference_filter::spectrum_of(int hops)
{
    return d_spectra.try_emplace(hops, d_hop * hops, d_body).first->second;
}

void interference_filter::start()
{
    for (tone_canceller& antenna : d_antennas)
        antenna.reset();
    d_band_stop.reset();
    d_band_expiry.fill(0);
    d_taken = d_put_out = d_hops = d_released = d_next_glance = 0;
    d_vain_surveys = 0;
    d_usual_power = 0;
    d_glance_start.reset();
    d_survey_start = 0;
    d_is_flushed = false;
}

void interference_filter::push(const antenna_samples& samples,
                               std::size_t count,
                               const sink& output)
{
    for (std::size_t done = 0; done < count;) {
        if (d_is_flushed)
            start();
        const std::size_t filled = d_taken - d_hops * d_hop;
        const std::size_t piece = std::min(count - done, d_hop - filled);
        for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna)
            std::copy_n(samples[antenna] + done, piece, d_antennas[antenna].next_hop() + filled);
        done += piece;
        d_taken += static_cast<std::int64_t>(piece);
        if (d_taken == (d_hops + 1) * d_hop)
            finish_hop(output);
    }
}

void interference_filter::finish_hop(const sink& output)
{
    for (tone_canceller& antenna : d_antennas)
        antenna.follow(d_released);
    ++d_hops;
    watch();
    const bool has_tones =
        std::any_of(d_antennas.begin(), d_antennas.end(),
                    [](const tone_canceller& antenna) { return !antenna.tracks().empty(); });
    const std::int64_t ready = d_hops - (has_tones ? lookahead : 0);
    while (d_released <
           std::min({ready, d_glance_start.value_or(ready), d_survey_start.value_or(ready)}))
        release_hop(output);
}

void interference_filter::watch()
{
    const double power_before = d_usual_power;
    const bool has_risen = has_power_risen();
    if (!d_glance_start && d_hops >= d_next_glance) {
        d_power_before_glance = power_before;
        if (has_risen)
            d_glance_start = d_hops - 1;
        else if (d_hops % glance_period == 3 * glance_period / 4)
            d_glance_start = d_hops - glance_hops;
    }
    if (d_glance_start == d_hops - glance_hops) {
        if (glance() && !d_survey_start)
            d_survey_start = d_glance_start;
        d_glance_start.reset();
    }
    if (d_survey_start == d_hops - survey_hops) {
        d_vain_surveys = survey(survey_hops) ? 0 : d_vain_surveys + 1;
        if (d_vain_surveys > most_vain_surveys)
            d_next_glance = d_hops + glance_pause;
        d_survey_start.reset();
    }
    const bool has_doubled = d_hops > survey_hops && (d_hops & (d_hops - 1)) == 0;
    if (has_doubled || d_hops % long_survey_period == 0)
        survey(static_cast<int>(std::min<std::int64_t>(d_hops, history_hops)));
    else if (d_hops % survey_period == 0)
        survey(survey_hops);
}

bool interference_filter::has_power_risen()
{
    double power = 0;
    for (const tone_canceller& antenna : d_antennas)
        power += antenna.residual_power();
    const bool has_risen = power > power_rise * d_usual_power;
    const bool has_fallen = power_rise * power_rise * power < d_usual_power;
    d_usual_power += (power - d_usual_power) / (has_risen || has_fallen ? 1 : power_memory);
    return has_risen;
}

bool interference_filter::glance()
{
    periodogram& spectrum = spectrum_of(glance_hops);
    bool has_seen = false;
    for (tone_canceller& antenna : d_antennas) {
        antenna.measure(spectrum);
        for (const spectral_line& line : d_mask.judge_lines(spectrum).foreign) {
            // The receiver's DC was there before. A carrier that leaks at a small CFO was not.
            const bool is_dc = std::abs(line.frequency) * spectrum.size() < 0.25 &&
                               line.power < 2 * d_power_before_glance;
            if (is_dc || d_band_stop.bands()[band_of(line.frequency)])
                continue;
            antenna.note(line, d_hops - glance_hops);
            has_seen = true;
        }
        const band_set bands = d_mask.foreign_bands(spectrum.densities(band_count));
        // A glance's bands are coarse, so any overlap means a neighbour that is known.
        has_seen |= bands.any() && (bands & d_band_stop.bands()).none();
    }
    return has_seen;
}

bool interference_filter::survey(int hops)
{
    periodogram& spectrum = spectrum_of(hops);
    bool has_found = false;
    for (std::size_t index = 0; index < d_antennas.size(); ++index) {
        tone_canceller& antenna = d_antennas[index];
        antenna.measure(spectrum);
        line_verdicts lines = d_mask.judge_lines(spectrum);
        for (int round = 0;
             round < survey_rounds && antenna.add_tones(lines.foreign, hops, d_released); ++round) {
            has_found = true;
            antenna.measure(spectrum);
            lines = d_mask.judge_lines(spectrum);
        }
        has_found |= note_neighbours(spectrum, index);
        update_band_stop();
        has_found |= antenna.add_noted_tones(lines, d_band_stop.bands(), d_released);
    }
    if (has_found)
        has_power_risen(); // the residual has fallen
    return has_found;
}

bool interference_filter::note_neighbours(const periodogram& spectrum, std::size_t antenna)
{
    const std::vector<double> densities = spectrum.densities(band_count);
    const band_set bands = d_mask.foreign_bands(densities);
    for (int band = 0; band < band_count; ++band) {
        if (!bands[band])
            continue;
        if (antenna == 0 || d_band_expiry[band] <= d_hops)
            d_band_power[band] = densities[band] / band_count;
        d_band_expiry[band] = d_hops + neighbour_memory;
    }
    return (bands & ~d_band_stop.bands()).any();
}

void interference_filter::update_band_stop()
{
    band_set bands;
    for (int band = 0; band < band_count; ++band)
        bands[band] = d_band_expiry[band] > d_hops;
    d_band_stop.set_bands(bands);
}

void interference_filter::release_hop(const sink& output)
{
    for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna)
        d_pointers[antenna] = d_antennas[antenna].clean(d_released);
    ++d_released;
    put_out(d_pointers, output);
}

void interference_filter::put_out(const antenna_samples& hop, const sink& output)
{
    const bool is_filtered = !d_band_stop.is_idle();
    const std::int64_t count =
        std::min<std::int64_t>(is_filtered ? d_band_stop.process(hop) : d_hop, d_taken - d_put_out);
    d_put_out += count;
    output(is_filtered ? d_band_stop.output() : hop, count);
}

void interference_filter::flush(const sink& output)
{
    if (d_is_flushed)
        return;
    if (d_survey_start && d_hops >= glance_hops) {
        int hops = survey_hops;
        while (hops > d_hops)
            hops /= 2;
        survey(hops);
    }
    const std::int64_t filled = d_taken - d_hops * d_hop;
    for (tone_canceller& antenna : d_antennas)
        std::fill_n(antenna.next_hop() + filled, d_hop - filled, 0);
    while (d_released <= d_hops)
        release_hop(output);
    if (d_put_out < d_taken) {
        const complex_vector silence(d_hop);
        put_out(antenna_samples(d_antennas.size(), silence.data()), output);
    }
    d_is_flushed = true;
}

void interference_filter::describe(sync_status& status) const
{
    double power = 0;
    for (const tone_track& track : d_antennas.front().tracks())
        if (!track.has_ended()) {
            status.tones.push_back({track.frequency(), sync::decibels(track.power())});
            power += track.power();
        }
    std::sort(status.tones.begin(), status.tones.end(),
              [](const interferer& a, const interferer& b) { return a.level_db > b.level_db; });

    // No neighbour spans DC, so each is one run of bands.
    double run_power = 0, moment = 0;
    for (int band = 0; band < band_count && d_band_stop.bands().any(); ++band) {
        if (d_band_stop.bands()[band]) {
            run_power += d_band_power[band];
            moment += d_band_power[band] * (band + 0.5) / band_count;
        } else if (run_power > 0) {
            status.neighbours.push_back(
                {std::remainder(moment / run_power, 1.0), sync::decibels(run_power)});
            power += run_power;
            run_power = moment = 0;
        }
    }
    if (power > 0)
        status.level_db = sync::decibels(std::pow(10, status.level_db / 10) + power);
}

} // namespace gr::blindchan::interference
