// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/equalizer/mimo_acquisition.h"

#include "kernels/core/linear_algebra.h"
#include "kernels/core/require.h"
#include "kernels/equalizer/tracker.h"

#include <gnuradio/blindchan/block_modulator.h>

namespace gr::blindchan {
namespace {

// The tracker refines a rough channel by running to and fro over so many blocks, so many times.
constexpr std::size_t polished_blocks = 64;
constexpr int polishing_rounds = 3;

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

// Chen's (3.24): the A for which the pilot block arrives as H A s on every bin.
complex_matrix mixing_from_pilot(const complex_matrix& responses,
                                 const complex_matrix& pilots,
                                 const complex_vector& received)
{
    const Eigen::Index tx = pilots.cols();
    complex_matrix model(responses.rows(), tx * tx);
    for (Eigen::Index row = 0; row < model.rows(); ++row)
        for (Eigen::Index entry = 0; entry < tx * tx; ++entry)
            model(row, entry) =
                responses(row, entry % tx) * pilots(row % pilots.rows(), entry / tx);
    return least_squares(model, columns({received})).reshaped(tx, tx);
}

complex_matrix responses_of(const track& state)
{
    std::vector<complex_vector> responses;
    for (const stream_track& stream : state.streams) {
        complex_vector& response = responses.emplace_back(stream.channel.response);
        scale(response.data(), response.data(), stream.loop.gain(), response.size());
    }
    return columns(responses);
}

} // namespace

mimo_acquisition::mimo_acquisition(const block_format& format,
                                   int rx,
                                   const equalizer_settings& settings)
    : d_format(format),
      d_rx(rx),
      d_settings(settings),
      d_pilots(settings.tx, complex_vector(format.block_len()))
{
    const int tx = settings.tx;
    require(format.pilot_slots().empty(),
            "equalizer: pilot carriers of unknown sign spoil a pilot block; leave them out");
    require(!settings.pilot_block.empty(), "equalizer: only a known block tells ", tx,
            " transmitters apart; give pilot_block as [", tx, ", ", format.data_len(),
            "] symbols, and send it first");
    block_transform transform(format, 1);
    complex_vector precoded(format.data_len());
    complex_vector samples(format.total_len());
    for (int transmitter = 0; transmitter < tx; ++transmitter) {
        block_modulator modulator(format);
        modulator.precode(&settings.pilot_block[transmitter * precoded.size()], 1, precoded.data());
        modulator.frame(precoded.data(), 1, samples.data());
        transform(d_pilots[transmitter].data(), {samples.data()}, 0, body_window::nominal(format));
    }
    const complex_matrix pilots = columns(d_pilots);
    const complex_matrix overlap = product(pilots, pilots, form::adjoint);
    require(overlap.allFinite() && overlap.trace().real() > 0 &&
                highest_eigenpairs(overlap, tx).values[tx - 1] > 1e-3 * overlap.trace().real() / tx,
            "equalizer: the rows of pilot_block are alike or zero; give each transmitter random "
            "symbols of its own");
}

std::optional<acquisition> mimo_acquisition::operator()(const held_blocks& held,
                                                        bool starts_with_pilot,
                                                        const acquisition_starts& starts) const
{
    if (starts.estimate == nullptr)
        return std::nullopt;
    const channel_estimate& estimate = *starts.estimate;
    track rough = track_of(d_format, estimate);
    if (estimate.ambiguity != "none") {
        if (starts.previous == nullptr && !starts_with_pilot)
            return std::nullopt;
        const complex_matrix responses = responses_of(rough);
        complex_vector received(responses.rows());
        block_transform(d_format, d_rx)(received.data(), held.samples(), 0,
                                        body_window::nominal(d_format));
        const complex_matrix mixing =
            starts_with_pilot ? mixing_from_pilot(responses, columns(d_pilots), received)
                              : least_squares(responses, responses_of(*starts.previous));
        if (!mixing.allFinite() || !(mixing.norm() > 0))
            return std::nullopt;
        const complex_matrix mixed =
            product(responses, estimate.ambiguity == "unitary" ? nearest_unitary(mixing) : mixing);
        for (Eigen::Index transmitter = 0; transmitter < mixed.cols(); ++transmitter)
            for (Eigen::Index row = 0; row < mixed.rows(); ++row)
                rough.streams[transmitter].channel.response[row] =
                    gr_complex(mixed(row, transmitter));
    }
    acquisition found{polished(std::move(rough), held), 0, "", estimate.method,
                      estimate.ambiguity != "none"};
    lock_evidence evidence = found.start.evidence();
    evidence.margin = 1;
    found.failure = lock_failure(d_format, evidence);
    found.start.is_trusted = found.failure.empty();
    return found;
}

track mimo_acquisition::polished(track rough, const held_blocks& held) const
{
    equalizer_settings settings = d_settings;
    settings.track |= settings.refine;
    tracker follower(d_format, d_rx, settings);
    const std::size_t blocks = std::min(held.size(), polished_blocks);
    const antenna_samples samples = held.samples();
    complex_vector symbols(rough.streams.size() * d_format.data_len());
    const auto decode = [&](std::size_t block) {
        follower.examine(samples, block);
        follower.accept(symbols.data(), d_format.data_len(), samples, block);
    };
    for (int round = 0; round < (settings.refine ? polishing_rounds : 1); ++round) {
        for (stream_track& stream : rough.streams) {
            // An equalizer for a rough response does better with too much noise assumed.
            const float least_noise =
                (round == 0 && settings.refine ? 0.02F : 1e-9F) * stream.channel.power();
            for (float& noise : stream.channel.noise)
                noise = std::max(noise, least_noise);
            stream.taps = tap_tracker(d_format).begin(stream.channel, {2.0F + 6 * round * round});
            stream.error = round == 0 ? blind_error(d_format) : stream.error;
        }
        follower.start(std::move(rough));
        for (std::size_t block = 0; block < blocks; ++block)
            decode(block);
        follower.reverse();
        for (std::size_t block = blocks; block-- > 0;)
            decode(block);
        follower.reverse();
        rough = follower.state();
    }
    return rough;
}

} // namespace gr::blindchan
