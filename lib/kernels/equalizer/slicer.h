// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include "kernels/core/vector_math.h"

#include <algorithm>

namespace gr::blindchan {

/*! 1 / value, without the care for overflow that makes complex division slow. */
inline gr_complex inverse(gr_complex value)
{
    return std::conj(value) / std::norm(value);
}

/*! Weighted sums that compare values z with decisions d. */
struct decision_sums {
    gr_complex cross = 0; //!< z conj(d)
    float decided = 0;    //!< |d|^2
    float received = 0;   //!< |z|^2

    /*! The g that best explains z as g d. */
    gr_complex gain() const { return decided > 0 ? cross / decided : gr_complex(1); }
    /*! The sum of |z / g - d|^2. */
    float error(gr_complex g = 1) const
    {
        return std::max(0.0F,
                        (received - 2 * std::real(cross * std::conj(g))) / std::norm(g) + decided);
    }
};

/*! No standard boosts a pilot by more than 10 dB. */
constexpr float most_pilot_level = 3;

/*! Of a value that may be a pilot, the nearest place on either axis. */
inline gr_complex on_nearest_axis(gr_complex value)
{
    const auto level = [](float part) {
        return std::clamp(part, -most_pilot_level, most_pilot_level);
    };
    return std::abs(value.real()) > std::abs(value.imag()) ? gr_complex(level(value.real()), 0)
                                                           : gr_complex(0, level(value.imag()));
}

/*! Decides a row of symbols, each with an alphabet of its own. Grids need no search. */
class slicer {
public:
    /*! A pilot is real, and of any level: only its phase is known, up to the ambiguity. */
    enum class pilot { never, sometimes, always };
    struct item {
        const alphabet* points; //!< null for one that is always zero; must outlive the slicer
        float amplitude;
        pilot holds = pilot::never;
    };

    explicit slicer(const std::vector<item>& items);
    /*! For the slots of a block as they are sent: precoded, with pilots and empty carriers. */
    static slicer for_slots(const block_format& format);
    /*! For a block's data symbols. */
    static slicer for_data(const block_format& format);

    /*!
     * The error variance of each value sets how sure its soft decision is. Its weight in the sums
     * is its `worth` over that, and the weights add up to one.
     */
    void set_noise(const float* variances, const float* worth);
    /*! Whether the noise is so low that soft decisions would be the hard ones. */
    bool is_sure() const { return d_is_sure; }

    decision_sums decide(gr_complex* decisions, const gr_complex* values) const;
    /*! For decisions that came from elsewhere. */
    decision_sums compare(const gr_complex* decisions, const gr_complex* values) const;
    /*! Each symbol's mean given its value, and in `doubts` its variance on each of the two axes. */
    void decide_softly(gr_complex* means, float* doubts, const gr_complex* values) const;

    float weight(std::size_t index) const { return d_weight[2 * index]; }
    /*! Two for each symbol. */
    const float* weights() const { return d_weight.data(); }
    std::size_t size() const { return d_step.size() / 2; }

private:
    void search_off_grid(gr_complex* decisions, const gr_complex* values) const;

    // Two entries per symbol, one for each axis.
    std::vector<float> d_lowest;
    std::vector<float> d_step;
    std::vector<float> d_inverse_step;
    std::vector<float> d_top_level;
    std::vector<float> d_weight;
    std::vector<float> d_sharpness;
    std::vector<std::pair<std::size_t, item>> d_off_grid;
    std::vector<std::size_t> d_pilots;
    // One entry per symbol.
    std::vector<float> d_may_be_pilot; // 1 or 0; empty if none may
    std::vector<float> d_variance;
    bool d_is_sure = false;
};

} // namespace gr::blindchan
