// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/messages/still_equalizer.h"

#include "kernels/equalizer/gain_loop.h"

namespace gr::blindchan::messages {
namespace {

// Until the noise is measured. It sets only the scale of a header's soft bits, and a first ridge.
constexpr float assumed_noise_share = 0.1F;
// Past these, products of powers leave the range of a float.
constexpr float least_power = 1e-20F;
constexpr float most_power = 1e20F;

} // namespace

still_equalizer::still_equalizer(const block_format& format, int rx, int order)
    : d_format(format),
      d_transform(format, rx),
      d_detector(format),
      d_writer(format),
      d_model(format),
      d_rough_response(format, order),
      d_spectra(0, rx, format.block_len()),
      d_sums(rx, format.block_len()),
      d_symbols(format.data_len())
{
    d_channel.window = body_window::nominal(format);
}

bool still_equalizer::load(const antenna_samples& samples, block_range blocks)
{
    d_spectra = d_transform.spectra(samples, blocks.indices(), d_channel.window);
    d_power = energy(d_spectra.values.data(), d_spectra.values.size()) /
              static_cast<float>(d_format.active_bins().size() * d_spectra.streams * blocks.count);
    d_channel.noise.assign(d_spectra.streams, assumed_noise_share * d_power);
    return d_power > least_power && d_power < most_power;
}

void still_equalizer::equalize_roughly(int blocks, held_symbols& output)
{
    d_channel.response = d_rough_response(d_spectra);
    d_gains.assign(std::min(blocks, d_spectra.blocks), 1);
    write(output);
}

void still_equalizer::equalize(const gr_complex* known, int known_blocks, held_symbols& output)
{
    fit_to_known(known, known_blocks);
    fit_to_decisions(known, known_blocks);
    write(output);
}

void still_equalizer::fit_channel()
{
    d_model.fit(d_channel, d_taps, d_sums);
    d_channel.noise = d_detector.noise_left(d_sums, d_channel.response);
}

void still_equalizer::fit_to_known(const gr_complex* known, int known_blocks)
{
    d_channel.response.assign(d_sums.cross.size(), 0);
    d_detector.set_channel(d_channel);
    d_sums.clear();
    for (int block = 0; block < known_blocks; ++block) {
        d_detector.load(d_spectra.at(block), known + block * d_symbols.size());
        d_detector.learn(1, d_sums);
    }
    d_detector.complete(d_sums);
    // The fit looks for its taps where this has its power.
    d_channel.response = d_sums.cross;
    d_taps = {};
    fit_channel();
}

void still_equalizer::fit_to_decisions(const gr_complex* known, int known_blocks)
{
    d_detector.set_channel(d_channel);
    d_sums.clear();
    d_gains.clear();
    const float gain_noise =
        d_detector.gain_noise(static_cast<float>(std::pow(10, -snr_db() / 10)));
    gain_loop loop(1, 0, gain_noise);
    for (int block = 0; block < d_spectra.blocks; ++block) {
        d_detector.load(d_spectra.at(block),
                        block < known_blocks ? known + block * d_symbols.size() : nullptr);
        loop.correct(d_detector.decide(loop.gain()).gain(), gain_noise);
        d_gains.push_back(loop.gain());
        d_detector.learn(loop.gain(), d_sums);
        loop.advance();
    }
    d_detector.complete(d_sums);
    fit_channel();
}

void still_equalizer::write(held_symbols& output)
{
    d_detector.set_channel(d_channel);
    d_writer.set_variance(d_detector.weights().variance(), false);
    output.set_noise(d_writer.variances().data());
    for (std::size_t block = 0; block < d_gains.size(); ++block) {
        d_detector.load(d_spectra.at(static_cast<int>(block)));
        d_writer(d_symbols.data(), d_detector.values().data(), inverse(d_gains[block]));
        output.append(d_symbols.data(), 1);
    }
}

double still_equalizer::snr_db() const
{
    double sum = 1e-12;
    for (const int bin : d_format.active_bins())
        sum += d_detector.weights().snr()[bin];
    return 10 * std::log10(sum * d_channel.window.folding(d_format) /
                           static_cast<double>(d_spectra.streams * d_format.active_bins().size()));
}

} // namespace gr::blindchan::messages
