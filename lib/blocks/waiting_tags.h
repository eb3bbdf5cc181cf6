// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/synchronizer.h>
#include <gnuradio/blindchan/tags.h>

#include <gnuradio/tags.h>

#include <algorithm>
#include <cmath>
#include <deque>

namespace gr::blindchan {

/*! Upstream tags, until a synchronizer puts out their samples or the next ones. */
class waiting_tags {
public:
    void add(const gr::tag_t& tag, bool breaks_stream)
    {
        if (!pmt::eq(tag.key, tags::sync_key()))
            d_tags.push_back({tag, breaks_stream});
    }

    /*! In on_blocks(): calls place(sample, tag) for those among the next input-rate samples. */
    template <typename Place>
    void release(const synchronizer& kernel, std::size_t samples, Place place)
    {
        if (d_tags.empty())
            return;
        const double rate = 1 + 1e-6 * kernel.status().clock_offset;
        for (; !d_tags.empty(); d_tags.pop_front()) {
            const auto& [tag, breaks_stream] = d_tags.front();
            const double ahead = static_cast<double>(tag.offset) - kernel.position();
            // Downstream, a discontinuity marks the start of a block.
            const std::size_t sample =
                breaks_stream ? 0 : std::llround(std::max(0.0, ahead * rate));
            if (sample >= samples)
                return;
            place(sample, tag);
        }
    }

    /*! Of tags whose samples were left out, only the newest wait for the next lock. */
    void forget_stranded(const synchronizer& kernel)
    {
        constexpr std::ptrdiff_t most = 1024;
        const auto reachable =
            std::partition_point(d_tags.begin(), d_tags.end(), [&kernel](const entry& each) {
                return static_cast<double>(each.tag.offset) < kernel.position();
            });
        if (reachable - d_tags.begin() > most)
            d_tags.erase(d_tags.begin(), reachable - most);
    }

private:
    struct entry {
        gr::tag_t tag;
        bool breaks_stream;
    };

    std::deque<entry> d_tags;
};

} // namespace gr::blindchan
