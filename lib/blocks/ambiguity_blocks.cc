// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/ambiguity_blocks.h>

#include "blocks/grouped_block.h"
#include "kernels/core/require.h"
#include "kernels/core/vector_math.h"
#include "kernels/packets/ambiguity.h"

namespace gr::blindchan {
namespace {

template <typename Interface, auto code>
class differential_impl : public Interface, public grouped_block<gr_complex, gr_complex> {
public:
    differential_impl(const std::string& name, const block_format& format)
        : gr::block(name, stream_of<gr_complex>(), stream_of<gr_complex>()),
          grouped_block(1, 1),
          d_coder(format)
    {
    }

private:
    void convert(const gr_complex* in, std::size_t count, gr_complex* out) override
    {
        (d_coder.*code)(in, count, out);
    }

    std::size_t place(const gr::tag_t&, std::size_t) const override { return 0; }

    differential_coder d_coder;
};

class inserter_impl : public pilot_inserter, public grouped_block<gr_complex, gr_complex> {
public:
    explicit inserter_impl(const sparse_pilot& pilot)
        : gr::block("pilot_inserter", stream_of<gr_complex>(), stream_of<gr_complex>()),
          grouped_block(pilot.spacing() - 1, pilot.spacing()),
          d_pilot(pilot)
    {
    }

private:
    void convert(const gr_complex* in, std::size_t periods, gr_complex* out) override
    {
        d_pilot.insert(in, periods, out);
    }

    std::size_t place(const gr::tag_t&, std::size_t index) const override { return index + 1; }

    sparse_pilot d_pilot;
};

class resolver_impl : public pilot_resolver, public queued_block {
public:
    resolver_impl(const sparse_pilot& pilot, int window, bool any_gain)
        : gr::block("pilot_resolver", stream_of<gr_complex>(), stream_of<gr_complex>()),
          d_pilot(pilot),
          d_window_len(window * pilot.spacing()),
          d_any_gain(any_gain)
    {
        require_range<long>("window", window, 1, limits::held_samples / pilot.spacing());
    }

private:
    void take(const gr_vector_const_void_star& items, std::size_t count) override
    {
        const auto* symbols = static_cast<const gr_complex*>(items[0]);
        for (const gr_complex* const end = symbols + count; symbols != end;) {
            const auto piece = std::min<std::size_t>(end - symbols, d_window_len - d_held.size());
            d_held.insert(d_held.end(), symbols, symbols + piece);
            symbols += piece;
            if (d_held.size() == d_window_len)
                emit_window();
        }
    }

    void take_tag(const gr::tag_t& tag) override
    {
        if (pmt::eq(tag.key, tags::sync_key()))
            finish();
        if (!pmt::eq(tag.key, tags::noise_key()))
            d_held_tags.emplace_back(tag).offset = d_held.size();
    }

    void finish() override
    {
        emit_window();
        d_pilot.reset();
    }

    void emit_window()
    {
        if (d_held.empty())
            return;
        const std::size_t count = d_held.size();
        const std::size_t spacing = d_pilot.spacing();
        scale(d_held.data(), d_held.data(), d_pilot.resolve(d_held.data(), count, d_any_gain),
              count);
        for (const gr::tag_t& tag : d_held_tags) {
            const std::size_t pilots_before =
                (tag.offset + spacing - 1 - d_pilot.first()) / spacing;
            emit_tag(emitted() + tag.offset - pilots_before, tag);
        }
        std::size_t start = 0;
        for (std::size_t pilot = d_pilot.first(); start < count;
             start = pilot + 1, pilot += spacing)
            emit(&d_held[start], std::min(pilot, count) - start);
        d_held.clear();
        d_held_tags.clear();
    }

    sparse_pilot d_pilot;
    std::size_t d_window_len;
    bool d_any_gain;
    complex_vector d_held;
    std::vector<gr::tag_t> d_held_tags; // with offsets into d_held
};

} // namespace

differential_encoder::sptr differential_encoder::make(const block_format& format)
{
    using block = differential_impl<differential_encoder, &differential_coder::encode>;
    return gnuradio::make_block_sptr<block>("differential_encoder", format);
}

differential_decoder::sptr differential_decoder::make(const block_format& format)
{
    using block = differential_impl<differential_decoder, &differential_coder::decode>;
    return gnuradio::make_block_sptr<block>("differential_decoder", format);
}

pilot_inserter::sptr pilot_inserter::make(const block_format& format, int period)
{
    return gnuradio::make_block_sptr<inserter_impl>(sparse_pilot(format, period));
}

pilot_resolver::sptr
pilot_resolver::make(const block_format& format, int period, int window, bool any_gain)
{
    return gnuradio::make_block_sptr<resolver_impl>(sparse_pilot(format, period), window, any_gain);
}

} // namespace gr::blindchan
