// SPDX-License-Identifier: GPL-3.0-or-later
// Several transmitters: the mixing matrix that a blind estimate lacks, and the blocks that wait for
// it.
#include "kernels/core/linear_algebra.h"
#include "kernels/core/require.h"
#include "kernels/decision/held_blocks.h"
#include "kernels/equalizer/acquisition.h"
#include "kernels/equalizer/engine.h"
#include "kernels/equalizer/mimo_detector.h"

#include <gnuradio/blindchan/block_modulator.h>

namespace gr::blindchan {
namespace {

constexpr std::size_t fitted_blocks = 64;

// A column for each of the vectors.
complex_matrix columns(const std::vector<complex_vector>& vectors)
{
    complex_matrix matrix(vectors[0].size(), vectors.size());
    for (Eigen::Index column = 0; column < matrix.cols(); ++column)
        std::copy(vectors[column].begin(), vectors[column].end(), matrix.col(column).data());
    return matrix;
}

complex_matrix least_squares(const complex_matrix& model, const complex_matrix& target)
{
    const complex_matrix normal = product(model, model, form::adjoint);
    complex_matrix solution = product(model, target, form::adjoint);
    solve_cholesky(loaded_cholesky(normal, 1e-9 * normal.trace().real()), solution);
    return solution;
}

complex_matrix nearest_unitary(const complex_matrix& matrix)
{
    const auto pairs =
        highest_eigenpairs(product(matrix, matrix, form::adjoint), static_cast<int>(matrix.cols()));
    complex_matrix scaled = pairs.vectors;
    for (Eigen::Index column = 0; column < scaled.cols(); ++column)
        scaled.col(column) /= std::sqrt(std::max(pairs.values[column], 1e-30));
    return product(matrix, product(scaled, pairs.vectors, form::plain, form::adjoint));
}

class mimo_engine : public block_receiver {
public:
    mimo_engine(const block_format& waveform, int antennas, const equalizer_settings& chosen)
        : block_receiver(waveform, antennas, chosen),
          d_tx(settings.tx),
          d_bins(format.block_len()),
          d_transform(format, rx),
          d_detector(format, rx, d_tx),
          d_held(format, rx),
          d_phases(d_tx, 1),
          d_symbols(d_tx)
    {
        if (settings.known) {
            d_channel = channel_of(*settings.known);
            on_new_settings();
            return;
        }
        require(format.pilot_slots().empty(),
                "equalizer: pilot carriers of unknown sign spoil a pilot block; leave them out");
        require(!settings.pilot_block.empty(), "equalizer: only a known block tells ", d_tx,
                " transmitters apart; give pilot_block as [", d_tx, ", ", format.data_len(),
                "] symbols, and send it first");
        d_pilots = pilot_spectra();
        complex_matrix overlap = product(d_pilots, d_pilots, form::adjoint);
        require(overlap.allFinite() && overlap.trace().real() > 0 &&
                    highest_eigenpairs(overlap, d_tx).values[d_tx - 1] >
                        1e-3 * overlap.trace().real() / d_tx,
                "equalizer: the rows of pilot_block are alike or zero; give each transmitter "
                "random symbols of its own");
    }

    void push(const antenna_samples& samples, std::size_t blocks, listener& output) override
    {
        if (settings.known)
            return release(samples, blocks, output);
        for (std::size_t block = 0; block < blocks; ++block) {
            d_held.append(samples, block, 1);
            if (d_held.size() >= most_held())
                release_held(output);
        }
    }

    void apply(const channel_estimate& estimate, listener& output) override
    {
        if (d_held.size() == 0)
            return;
        if (!(d_channel && status.locked && settings.refine && settings.track))
            adopt(estimate);
        release_held(output);
    }

    void finish(listener& output) override
    {
        if (settings.known)
            return;
        release_held(output);
        d_last_channel = channel();
        d_channel.reset();
        d_pilot_is_held = true;
    }

    void on_new_settings() override
    {
        if (d_channel)
            d_detector.set_channel(*d_channel, settings.zero_forcing);
    }

    std::optional<channel_estimate> channel() const override
    {
        if (!d_channel)
            return d_last_channel;
        channel_estimate estimate;
        estimate.rx = rx;
        estimate.tx = d_tx;
        estimate.order = std::min(format.guard_len(), d_bins - 1);
        estimate.noise_variance = d_channel->noise / window().folding(format);
        dft transform(d_bins);
        complex_vector taps(d_bins);
        for (int r = 0; r < rx; ++r)
            for (int t = 0; t < d_tx; ++t) {
                transform.inverse(taps.data(), &d_channel->responses[t][r * d_bins]);
                scale(taps.data(), taps.data(), d_phases[t] / static_cast<float>(d_bins), d_bins);
                std::copy_n(taps.begin(), estimate.order + 1, std::back_inserter(estimate.taps));
            }
        estimate.ambiguity = "none";
        estimate.method = "equalizer";
        return estimate;
    }

private:
    mimo_channel channel_of(const channel_estimate& estimate)
    {
        mimo_channel channel;
        for (int t = 0; t < d_tx; ++t)
            channel.responses.push_back(d_transform.response_of(estimate, t));
        channel.noise =
            std::max(static_cast<float>(estimate.noise_variance) * window().folding(format),
                     1e-9F * energy(estimate.taps.data(), estimate.taps.size()));
        return channel;
    }

    body_window window() const { return body_window::nominal(format); }

    // [bin, tx]
    complex_matrix pilot_spectra() const
    {
        block_modulator modulator(format);
        block_transform transform(format, 1);
        complex_vector precoded(format.data_len());
        complex_vector samples(format.total_len());
        std::vector<complex_vector> spectra(d_tx, complex_vector(d_bins));
        for (int t = 0; t < d_tx; ++t) {
            modulator.precode(&settings.pilot_block[t * precoded.size()], 1, precoded.data());
            modulator.frame(precoded.data(), 1, samples.data());
            transform(spectra[t].data(), {samples.data()}, 0, window());
        }
        return columns(spectra);
    }

    // Chen's (3.24): the A for which the pilot block arrives as H A s on every bin.
    complex_matrix mixing_from_pilot(const complex_matrix& responses)
    {
        std::vector<complex_vector> received(1, complex_vector(rx * d_bins));
        d_transform(received[0].data(), d_held.samples(), 0, window());
        complex_matrix model(responses.rows(), d_tx * d_tx);
        for (Eigen::Index row = 0; row < model.rows(); ++row)
            for (int entry = 0; entry < d_tx * d_tx; ++entry)
                model(row, entry) =
                    responses(row, entry % d_tx) * d_pilots(row % d_bins, entry / d_tx);
        return least_squares(model, columns(received)).reshaped(d_tx, d_tx);
    }

    void adopt(const channel_estimate& estimate)
    {
        mimo_channel channel = channel_of(estimate);
        const complex_matrix responses = columns(channel.responses);
        if (estimate.ambiguity == "none") {
            d_phases.assign(d_tx, 1);
        } else if (d_pilot_is_held || d_channel) {
            complex_matrix mixing = d_channel
                                        ? least_squares(responses, columns(d_channel->responses))
                                        : mixing_from_pilot(responses);
            if (!mixing.allFinite() || !(mixing.norm() > 0))
                return;
            const complex_matrix mixed = product(
                responses, estimate.ambiguity == "unitary" ? nearest_unitary(mixing) : mixing);
            for (int t = 0; t < d_tx; ++t)
                for (Eigen::Index row = 0; row < mixed.rows(); ++row)
                    channel.responses[t][row] = gr_complex(mixed(row, t));
            channel.noise =
                std::max(channel.noise, 1e-9F * static_cast<float>(mixed.squaredNorm()) / d_bins);
            if (!d_channel)
                d_phases.assign(d_tx, 1);
        } else {
            return;
        }
        d_channel = std::move(channel);
        d_passes = 8;
        on_new_settings();
    }

    void release_held(listener& output)
    {
        if (d_held.size() == 0)
            return;
        release(d_held.samples(), d_held.size(), output);
        d_held.keep_last(0);
        d_pilot_is_held = false;
    }

    void release(const antenna_samples& samples, std::size_t blocks, listener& output)
    {
        // A short remainder joins the blocks before it, since it would give a poor fit.
        const std::size_t pieces = std::max<std::size_t>(1, blocks / fitted_blocks);
        for (std::size_t piece = 0; piece < pieces; ++piece) {
            const std::size_t first = piece * fitted_blocks;
            const int count = static_cast<int>(piece + 1 < pieces ? fitted_blocks : blocks - first);
            antenna_samples streams;
            for (complex_vector& symbols : d_symbols) {
                symbols.assign(static_cast<std::size_t>(count) * format.data_len(), 0);
                streams.push_back(symbols.data());
            }
            if (d_channel)
                decode(d_transform.spectra(samples, stretch{first, count}.indices(), window()),
                       *d_channel);
            else
                report("no estimate came with the pilot block; start the stream with it, through a "
                       "channel estimator");
            deliver(streams, count, output);
        }
    }

    void decode(const block_spectra& spectra, mimo_channel& channel)
    {
        const bool is_blind = !settings.known;
        const int refits = is_blind && settings.refine && spectra.blocks >= 2 * d_tx ? d_passes : 0;
        d_passes = settings.track ? 1 : 0;
        const complex_vector start = d_phases;
        const float bound = blind_error(format);
        std::vector<gr_complex*> symbols(d_tx);
        float error = 0;
        std::uint64_t fitting = 0;
        for (int pass = 0; pass <= refits; ++pass) {
            d_phases = start;
            error = 0;
            fitting = 0;
            for (int block = 0; block < spectra.blocks; ++block) {
                for (int t = 0; t < d_tx; ++t)
                    symbols[t] = &d_symbols[t][static_cast<std::size_t>(block) * format.data_len()];
                const float misfit = d_detector.detect(symbols, spectra.at(block), d_phases,
                                                       is_blind && settings.track);
                error += std::min(misfit, 2 * bound) / spectra.blocks;
                fitting += misfit < bad_block_share * bound ? 1 : 0;
                if (pass < refits && misfit < 1.4F * bound)
                    d_detector.learn(spectra.at(block), d_phases);
            }
            if (pass < refits) {
                channel = d_detector.refit();
                on_new_settings();
            }
        }
        report(error < lock_share * bound ? "" : misfit_failure(format, error));
        status.locked_blocks += status.locked ? fitting : 0;
        status.snr_db = 10 * std::log10(columns(channel.responses).squaredNorm() / (rx * d_bins) /
                                        channel.noise * window().folding(format));
    }

    int d_tx;
    int d_bins;
    block_transform d_transform;
    mimo_detector d_detector;
    held_blocks d_held;
    complex_matrix d_pilots;
    bool d_pilot_is_held = true;
    std::optional<mimo_channel> d_channel;
    std::optional<channel_estimate> d_last_channel;
    int d_passes = 0; // of refitting, on the next blocks
    complex_vector d_phases;
    std::vector<complex_vector> d_symbols;
};

} // namespace

std::unique_ptr<block_receiver>
make_mimo_engine(const block_format& format, int rx, const equalizer_settings& settings)
{
    return std::make_unique<mimo_engine>(format, rx, settings);
}

} // namespace gr::blindchan
