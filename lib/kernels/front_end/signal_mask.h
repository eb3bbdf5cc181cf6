// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/front_end/periodogram.h"
#include "kernels/sync/sync_plan.h"

#include <array>
#include <bitset>

namespace gr::blindchan::interference {

/*! The most tones that are followed on one antenna. */
constexpr std::size_t max_tracks = 40;
/*! Equal bands from 0 to 1 cycle per sample, in which neighbours are found and stopped. */
constexpr int band_count = 128;
using band_set = std::bitset<band_count>;

/*! The lines of a spectrum that are no chance. */
struct line_verdicts {
    std::vector<spectral_line> foreign;
    std::vector<spectral_line> own; //!< may be the signal's pilots, preambles or repeated data
};

/*! What the wanted signal can put into a spectrum, at any channel and CFO. The rest is foreign. */
class signal_mask {
public:
    explicit signal_mask(const sync::sync_plan& plan);

    line_verdicts judge_lines(const periodogram& spectrum) const;
    /*! The bands outside the signal that hold another one. */
    band_set foreign_bands(const std::vector<double>& densities) const;

private:
    enum class comb { none, pair, certain };

    /*! Where the signal's band lies. */
    struct placement {
        double centre;
        double edge;  //!< from the centre
        double slack; //!< how far off the centre may be

        /*! Negative inside the band. */
        double beyond_edge(int band) const;
    };

    static band_set hump_at(const std::vector<double>& densities,
                            int top,
                            const placement& signal,
                            double prominence);
    double subcarrier_power(const periodogram& spectrum,
                            const std::vector<spectral_line>& lines) const;
    bool is_near_pilot(double frequency) const;
    comb
    comb_of(const spectral_line& line, const std::vector<spectral_line>& others, int bins) const;
    placement place_signal(const std::vector<double>& densities) const;

    bool d_is_ofdm;
    bool d_is_sparse;
    int d_body;
    int d_total;
    int d_subcarriers;
    double d_edge; // of the band, with no CFO
    double d_half_power_edge;
    double d_max_cfo;
    std::vector<double> d_pilots;
};

inline int band_of(double frequency)
{
    return static_cast<int>(std::floor(frequency * band_count)) & (band_count - 1);
}

/*! The middle of a band, from -0.5 to 0.5 cycles per sample. */
inline double band_frequency(int band)
{
    return (((band + band_count / 2) & (band_count - 1)) + 0.5) / band_count - 0.5;
}

} // namespace gr::blindchan::interference
