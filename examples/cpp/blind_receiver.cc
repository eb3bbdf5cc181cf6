// SPDX-License-Identifier: GPL-3.0-or-later
// Receives one signal twice: with the kernels alone, and with the blocks in a flowgraph.
#include <gnuradio/blindchan/block_modulator.h>
#include <gnuradio/blindchan/channel_estimator.h>
#include <gnuradio/blindchan/fde_equalizer.h>
#include <gnuradio/blindchan/make_estimator.h>

#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/top_block.h>

#include <iostream>
#include <random>

namespace {

namespace bc = gr::blindchan;
using stream = std::vector<gr_complex>;

constexpr std::size_t block_count = 400;

stream random_symbols(const bc::block_format& format, std::mt19937& random)
{
    const auto& points = format.constellation().points();
    stream symbols(block_count * format.data_len());
    for (auto& symbol : symbols)
        symbol = points[random() % points.size()];
    return symbols;
}

stream send_through_echoes(const bc::block_format& format, stream symbols, std::mt19937& random)
{
    bc::block_modulator modulator(format);
    stream sent(block_count * format.total_len());
    modulator.precode(symbols.data(), block_count, symbols.data());
    modulator.frame(symbols.data(), block_count, sent.data());

    const stream taps = {0.8F, {0, 0.5F}, -0.3F, {0.1F, -0.2F}};
    std::normal_distribution<float> noise(0, 0.03F);
    stream received(sent.size());
    for (std::size_t n = 0; n < sent.size(); ++n) {
        received[n] = {noise(random), noise(random)};
        for (std::size_t delay = 0; delay < taps.size() && delay <= n; ++delay)
            received[n] += taps[delay] * sent[n - delay];
    }
    return received;
}

struct collector : bc::equalizer::listener {
    explicit collector(const bc::block_format& format) : data_len(format.data_len()) {}

    void on_symbols(const bc::antenna_samples& streams, std::size_t blocks) override
    {
        symbols.insert(symbols.end(), streams[0], streams[0] + blocks * data_len);
    }

    std::size_t data_len;
    stream symbols;
};

stream receive_with_kernels(const bc::block_format& format, const stream& samples)
{
    const bc::antenna_samples antennas = {samples.data()};
    const auto estimate = bc::make_estimator("periodic", format)->estimate(antennas, block_count);
    bc::equalizer equalizer(format, 1);
    collector output(format);
    equalizer.push(antennas, block_count, output);
    equalizer.apply(estimate, output);
    equalizer.finish(output);
    return output.symbols;
}

stream receive_with_blocks(const bc::block_format& format, const stream& samples)
{
    const auto estimator = bc::channel_estimator::make(bc::make_estimator("periodic", format));
    const auto equalizer = bc::fde_equalizer::make(format);
    const auto sink = gr::blocks::vector_sink_c::make();
    const auto graph = gr::make_top_block("blind_receiver");
    graph->connect(gr::blocks::vector_source_c::make(samples), 0, estimator, 0);
    graph->connect(estimator, 0, equalizer, 0);
    graph->connect(equalizer, 0, sink, 0);
    graph->run();
    return sink->data();
}

// A blind receiver cannot know which quarter turn of QPSK was sent, so this takes the best.
double mer_db(const stream& received, const stream& sent)
{
    if (received.size() != sent.size())
        return 0;
    auto least_error = static_cast<double>(sent.size());
    for (const gr_complex turn : stream{1, {0, 1}, -1, {0, -1}}) {
        double error = 0;
        for (std::size_t n = 0; n < sent.size(); ++n)
            error += std::norm(received[n] * turn - sent[n]);
        least_error = std::min(least_error, error);
    }
    return 10 * std::log10(static_cast<double>(sent.size()) / least_error);
}

} // namespace

int main()
{
    bc::block_format::settings settings;
    settings.tau = 0.8;
    const bc::block_format format(settings);

    std::mt19937 random(1);
    const stream sent = random_symbols(format, random);
    const stream samples = send_through_echoes(format, sent, random);
    const double kernels = mer_db(receive_with_kernels(format, samples), sent);
    const double blocks = mer_db(receive_with_blocks(format, samples), sent);
    std::cout << "MER " << kernels << " dB with the kernels, " << blocks << " dB with the blocks\n";
    return kernels > 20 && blocks > 20 ? 0 : 1;
}
