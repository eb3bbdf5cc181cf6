// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindchan/symbol_blocks.h>

#include <gnuradio/blindchan/bit_mapper.h>
#include <gnuradio/blindchan/block_modulator.h>

#include "blocks/grouped_block.h"
#include "blocks/noise_tag.h"
#include "kernels/core/require.h"

#include <cmath>

namespace gr::blindchan {
namespace {

/*! The index in its block of each position's first bit. */
std::vector<std::size_t> first_bits(const block_format& format)
{
    std::vector<std::size_t> starts;
    std::size_t next = 0;
    for (const int slot : format.data_slots()) {
        starts.push_back(next);
        next += format.slot_alphabet(slot)->bits();
    }
    return starts;
}

class inserter_impl : public real_symbol_inserter, public grouped_block<std::uint8_t, gr_complex> {
public:
    explicit inserter_impl(const block_format& format)
        : gr::block("real_symbol_inserter", stream_of<std::uint8_t>(), stream_of<gr_complex>()),
          grouped_block(format.bits_per_block(), format.data_len()),
          d_mapper(format),
          d_first_bits(first_bits(format))
    {
    }

private:
    void convert(const std::uint8_t* bits, std::size_t blocks, gr_complex* symbols) override
    {
        d_bytes.assign(d_mapper.bytes_of(blocks), 0);
        const std::size_t count = blocks * d_mapper.format().bits_per_block();
        for (std::size_t i = 0; i < count; ++i)
            d_bytes[i / 8] |= (bits[i] & 1) << (7 - i % 8);
        d_mapper.map(d_bytes.data(), 0, blocks, symbols);
    }

    std::size_t place(const gr::tag_t&, std::size_t bit) const override
    {
        return std::upper_bound(d_first_bits.begin(), d_first_bits.end(), bit) -
               d_first_bits.begin() - 1;
    }

    bit_mapper d_mapper;
    std::vector<std::size_t> d_first_bits;
    std::vector<std::uint8_t> d_bytes;
};

class precoder_impl : public periodic_precoder, public grouped_block<gr_complex, gr_complex> {
public:
    explicit precoder_impl(const block_format& format)
        : gr::block("periodic_precoder", stream_of<gr_complex>(), stream_of<gr_complex>()),
          grouped_block(format.data_len(), format.data_len()),
          d_modulator(format)
    {
    }

private:
    void convert(const gr_complex* symbols, std::size_t blocks, gr_complex* precoded) override
    {
        d_modulator.precode(symbols, blocks, precoded);
    }

    std::size_t place(const gr::tag_t&, std::size_t position) const override { return position; }

    block_modulator d_modulator;
};

class framer_impl : public framer, public grouped_block<gr_complex, gr_complex> {
public:
    explicit framer_impl(const block_format& format)
        : gr::block("framer", stream_of<gr_complex>(), stream_of<gr_complex>()),
          grouped_block(format.data_len(), format.total_len()),
          d_modulator(format)
    {
    }

private:
    void convert(const gr_complex* symbols, std::size_t blocks, gr_complex* samples) override
    {
        d_modulator.frame(symbols, blocks, samples);
    }

    std::size_t place(const gr::tag_t& tag, std::size_t position) const override
    {
        const block_format& format = d_modulator.format();
        if (pmt::eq(tag.key, d_end_of_burst))
            return format.total_len() - 1;
        return format.is_ofdm() || position == 0 ? 0 : format.body_start() + position;
    }

    block_modulator d_modulator;
    const pmt::pmt_t d_end_of_burst = pmt::intern("tx_eob");
};

/*! What the hard and the soft demapper share. */
template <typename Bit>
class demapping_block : public grouped_block<gr_complex, Bit> {
protected:
    demapping_block(const block_format& format, bool mmse)
        : grouped_block<gr_complex, Bit>(format.data_len(), format.bits_per_block()),
          d_mapper(format),
          d_first_bits(first_bits(format)),
          d_mmse(mmse)
    {
    }

    bit_mapper d_mapper;

private:
    void take_tag(const gr::tag_t& tag) override
    {
        grouped_block<gr_complex, Bit>::take_tag(tag);
        read_noise_tag(tag, d_mmse, d_mapper);
    }

    std::size_t place(const gr::tag_t&, std::size_t position) const override
    {
        return d_first_bits[position];
    }

    std::vector<std::size_t> d_first_bits;
    bool d_mmse;
};

class demapper_impl : public symbol_demapper, public demapping_block<std::uint8_t> {
public:
    demapper_impl(const block_format& format, bool mmse)
        : gr::block("symbol_demapper", stream_of<gr_complex>(), stream_of<std::uint8_t>()),
          demapping_block(format, mmse)
    {
    }

private:
    void convert(const gr_complex* symbols, std::size_t blocks, std::uint8_t* bits) override
    {
        d_decisions.resize(blocks * d_mapper.format().data_len());
        d_bytes.resize(d_mapper.bytes_of(blocks));
        d_mapper.decide(symbols, blocks, d_decisions.data());
        d_mapper.pack(d_decisions.data(), blocks, 0, d_bytes.data());
        const std::size_t count = blocks * d_mapper.format().bits_per_block();
        for (std::size_t i = 0; i < count; ++i)
            bits[i] = d_bytes[i / 8] >> (7 - i % 8) & 1;
    }

    std::vector<bit_mapper::decision> d_decisions;
    std::vector<std::uint8_t> d_bytes;
};

class soft_demapper_impl : public soft_demapper, public demapping_block<float> {
public:
    soft_demapper_impl(const block_format& format, bool mmse, float scale)
        : gr::block("soft_demapper", stream_of<gr_complex>(), stream_of<float>()),
          demapping_block(format, mmse),
          d_scale(scale)
    {
        require(std::isfinite(scale) && scale != 0, "scale is ", scale,
                "; give a finite value other than 0");
    }

private:
    void convert(const gr_complex* symbols, std::size_t blocks, float* ratios) override
    {
        d_mapper.soft_bits(symbols, blocks, ratios);
        std::for_each(ratios, ratios + blocks * d_mapper.format().bits_per_block(),
                      [scale = d_scale](float& ratio) { ratio *= scale; });
    }

    float d_scale;
};

} // namespace

real_symbol_inserter::sptr real_symbol_inserter::make(const block_format& format)
{
    return gnuradio::make_block_sptr<inserter_impl>(format);
}

periodic_precoder::sptr periodic_precoder::make(const block_format& format)
{
    return gnuradio::make_block_sptr<precoder_impl>(format);
}

framer::sptr framer::make(const block_format& format)
{
    return gnuradio::make_block_sptr<framer_impl>(format);
}

symbol_demapper::sptr symbol_demapper::make(const block_format& format, bool mmse)
{
    return gnuradio::make_block_sptr<demapper_impl>(format, mmse);
}

soft_demapper::sptr soft_demapper::make(const block_format& format, bool mmse, float scale)
{
    return gnuradio::make_block_sptr<soft_demapper_impl>(format, mmse, scale);
}

} // namespace gr::blindchan
