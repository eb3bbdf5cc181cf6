// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/front_end/band_stop.h"

#include <functional>
#include <map>
#include <optional>

namespace gr::blindchan::interference {

class tone_canceller;

/*!
 * Removes tones and neighbouring signals before any timing is known. Every sample keeps its place,
 * and a clean signal passes unchanged.
 *
 * It works in hops of about three blocks, so the cutting of the input does not matter. Now and
 * then, and when the power rises, it takes a *glance*: a short spectrum. If that shows something
 * new, it holds the samples until it has enough for a *survey*, a spectrum from which tones can be
 * followed. Longer surveys, which hold nothing, find the weak ones.
 */
class BLINDCHAN_API interference_filter {
public:
    using sink = std::function<void(const antenna_samples&, std::size_t)>;

    explicit interference_filter(const sync::sync_plan& plan);
    interference_filter(const block_format& format, const synchronizer::settings& chosen);
    ~interference_filter();

    void push(const antenna_samples& samples, std::size_t count, const sink& output);
    /*! Puts out what is held. The samples that follow have no relation to those before. */
    void flush(const sink& output);
    /*! Lists what is removed from the first antenna, and adds its power to the level. */
    void describe(sync_status& status) const;

private:
    periodogram& spectrum_of(int hops);
    void start();
    void finish_hop(const sink& output);
    void watch();
    bool has_power_risen();
    bool glance();
    bool survey(int hops);
    bool note_neighbours(const periodogram& spectrum, std::size_t antenna);
    void update_band_stop();
    void release_hop(const sink& output);
    void put_out(const antenna_samples& hop, const sink& output);

    int d_hop;
    int d_body;
    signal_mask d_mask;
    std::vector<tone_canceller> d_antennas;
    band_stop d_band_stop;
    std::map<int, periodogram> d_spectra; // by their hops
    antenna_samples d_pointers;

    bool d_is_flushed = true;
    std::int64_t d_taken = 0; // samples since the start, as is the next
    std::int64_t d_put_out = 0;
    std::int64_t d_hops = 0; // whole hops since the start, as are those below
    std::int64_t d_released = 0;
    // The first hops of spectra that are being gathered. Hops from there on are held.
    std::optional<std::int64_t> d_glance_start;
    std::optional<std::int64_t> d_survey_start;
    std::int64_t d_next_glance = 0;
    int d_vain_surveys = 0;
    double d_usual_power = 0;
    double d_power_before_glance = 0;
    std::array<std::int64_t, band_count> d_band_expiry{};
    std::array<double, band_count> d_band_power{};
};

} // namespace gr::blindchan::interference
