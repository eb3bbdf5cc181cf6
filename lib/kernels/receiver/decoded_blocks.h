// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/equalizer/acquisition.h"
#include "kernels/equalizer/tracker.h"

namespace gr::blindchan {

/*! Held blocks as one track decodes them. */
class decoded_blocks {
public:
    struct outcome {
        block_fit fit = block_fit::misfit;
        bool is_data = false; //!< and the track was locked
        float error = 0;
        noise_report noise{};
    };

    decoded_blocks(const block_format& format, int tx, std::size_t blocks);

    /*! From now on the tracker learns from these, [block of the range, data symbol], where it can.
     */
    void use_known(block_range range, const gr_complex* symbols);
    /*! Runs the tracker from where it stands, over blocks `first` to `end`. */
    void
    forward(tracker& follower, const antenna_samples& samples, std::size_t first, std::size_t end);
    /*! Runs outward from an acquisition, back to `first`, and leaves the tracker before `end`. */
    void around(tracker& follower,
                const antenna_samples& samples,
                const acquisition& found,
                std::size_t first,
                std::size_t end);
    /*! Starts the tracker at an acquisition, and leaves it before a block. */
    void seek(tracker& follower,
              const antenna_samples& samples,
              const acquisition& found,
              std::size_t block);

    /*! What a stream agrees by with that of a track that ran before. Zero if they share no block.
     */
    gr_complex agreement(const decoded_blocks& earlier, int stream) const;
    void rotate(int stream, gr_complex factor);
    /*! Takes the first blocks from an earlier track, as many as it decodes clearly better. */
    void take_start_of(const decoded_blocks& earlier, float worst_error);

    /*! One past the last block that was good. */
    std::size_t good_end() const;
    /*! Whether a usable block from this one on fits far worse than most do. */
    bool worsens_after(std::size_t block) const;
    std::size_t data_before(std::size_t end) const;

    const outcome& outcome_of(std::size_t block) const { return d_outcomes[block]; }
    const gr_complex* symbols(int stream, std::size_t block = 0) const
    {
        return d_symbols.data() + stream * stride() + block * d_length;
    }

private:
    std::size_t stride() const { return d_outcomes.size() * d_length; }
    void decode(tracker& follower, const antenna_samples& samples, std::size_t block);

    std::size_t d_length;
    complex_vector d_symbols; // [tx, block, data symbol]
    std::vector<outcome> d_outcomes;
    block_range d_known_range;
    const gr_complex* d_known = nullptr;
};

} // namespace gr::blindchan
