// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/acquisition.h"

namespace gr::blindchan {

/*! Held blocks as one track decodes them. */
class replay {
public:
    replay(const block_format& format, std::size_t blocks);

    /*! Runs the tracker from where it stands, over blocks `first` to `end`. */
    void
    forward(tracker& follower, const antenna_samples& samples, std::size_t first, std::size_t end);
    /*! Runs outward from an acquisition, and leaves the tracker after block `end` - 1. */
    void around(tracker& follower,
                const antenna_samples& samples,
                const acquisition& found,
                std::size_t end);

    /*! The turn that makes these symbols continue those of a track that ran before. */
    gr_complex turn_toward(const replay& earlier) const;
    void turn(gr_complex factor)
    {
        scale(d_symbols.data(), d_symbols.data(), factor, d_symbols.size());
    }
    /*! Takes the first blocks from an earlier track, as many as it decodes clearly better. */
    void take_start_of(const replay& earlier);

    /*! One past the last block that was good. */
    std::size_t good_end() const;
    /*! Whether a usable block from this one on fits far worse than most do. */
    bool worsens_after(std::size_t block) const;
    std::size_t locked_before(std::size_t end) const;
    const gr_complex* symbols() const { return d_symbols.data(); }

private:
    struct outcome {
        verdict kind = verdict::bad;
        bool is_locked = false;
        float error = 0;
    };

    void decode(tracker& follower, const antenna_samples& samples, std::size_t block);

    block_format d_format;
    complex_vector d_symbols;
    std::vector<outcome> d_outcomes;
};

} // namespace gr::blindchan
