// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/front_end/signal_mask.h"
#include "kernels/front_end/tone_track.h"

#include <optional>

namespace gr::blindchan::interference {

/*! The most hops in one spectrum. */
constexpr int history_hops = 64;

/*!
 * The tones on one antenna. It keeps the latest hops of the input, and of the residual, the input
 * less the tones, to find more in.
 */
class tone_canceller {
public:
    explicit tone_canceller(int hop);

    /*! Where the caller puts the next hop. */
    gr_complex* next_hop() { return input(d_hops); }
    /*! Follows the tones through that hop. The hops from `held` on are not yet cleaned. */
    void follow(std::int64_t held);
    /*! Puts the residual of the latest hops into `spectrum`. */
    void measure(periodogram& spectrum) const;
    /*! Follows new lines of that spectrum from where they began. \returns whether there were any */
    bool add_tones(const std::vector<spectral_line>& lines, int hops, std::int64_t held);
    /*! Keeps a line of a short spectrum, which began at hop `first`, for add_noted_tones(). */
    void note(const spectral_line& line, std::int64_t first) { d_noted.emplace_back(line, first); }
    /*! Follows those that a longer spectrum has missed, unless it shows them to be the signal's. */
    bool add_noted_tones(const line_verdicts& judged, const band_set& stopped, std::int64_t held);
    /*! A hop of the input less the tones. Hops come in order, up to the next unread. */
    const gr_complex* clean(std::int64_t hop);
    void reset();

    const std::vector<tone_track>& tracks() const { return d_tracks; }
    /*! Of the latest hop's residual. */
    double residual_power() const { return d_powers[slot(d_hops - 1)]; }

private:
    static std::size_t slot(std::int64_t hop) { return hop % history_hops; }
    gr_complex* input(std::int64_t hop) { return &d_input[slot(hop) * d_hop]; }
    const gr_complex* residual(std::int64_t hop) const;
    gr_complex* own_residual(std::int64_t hop);
    void run_tracks(std::int64_t hop, std::int64_t held);
    void review(std::size_t index, std::int64_t held);
    void review_tracks(std::int64_t held);
    std::vector<tone_reading> read(double nominal, std::int64_t first) const;
    std::optional<tone_track>
    start_track(const spectral_line& line, std::int64_t first, std::int64_t latest_start) const;
    std::int64_t with_lead(std::int64_t first) const;
    void catch_up(std::int64_t first, std::int64_t held);
    double distance_of(const tone_track& track, double frequency) const;
    bool
    is_residue_of(const tone_track& track, const spectral_line& line, std::int64_t first) const;
    bool is_followed(const spectral_line& line, int hops) const;

    int d_hop;
    std::int64_t d_hops = 0;
    complex_vector d_input;
    complex_vector d_residual;
    std::bitset<history_hops> d_has_residual; // otherwise the input serves, which spares a copy
    std::vector<double> d_powers; // of each hop's residual; 0 where the samples were invalid
    std::vector<tone_track> d_tracks;
    std::vector<std::pair<spectral_line, std::int64_t>> d_noted;
};

} // namespace gr::blindchan::interference
