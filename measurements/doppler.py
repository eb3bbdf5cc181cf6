#!/usr/bin/env python3
"""The Doppler at which each waveform loses 3 dB of MER, at 8 MS/s.

Three paths fade independently, by gr-channels' Rayleigh model. Faster fading meets other channels
within a run, so each run's MER is taken against the MMSE bound of the channels that it met. The
loss is how much further below that bound the receiver is than at rest.

With --at, it gives the loss against the bound itself, at those Dopplers alone.
"""

import argparse

import numpy as np
import pmt
from common import (
    PRECURSOR,
    SAMPLE_RATE,
    WAVEFORMS,
    noise,
    path_taps,
    random_bytes,
    run,
    transmit,
)
from gnuradio import blocks, channels

import gr_blindchan as bc

PATH_POWERS = np.array([4, 2, 1]) / 7
TAPS = path_taps(np.array([0, 1.7, 4.4])) * np.sqrt(PATH_POWERS)[:, None]
SNR_DB = 25
ROLL_OFF = 0.35
DATA = random_bytes(15_000)
BLOCKS_PER_TURN = 50
DOPPLERS_HZ = 10 * np.sqrt(2) ** np.arange(19)


def path_gains(seed: int, doppler: float, count: int) -> np.ndarray:
    """[path, step], for a Doppler in cycles per step."""
    gains = []
    for path in range(len(TAPS)):
        fader = channels.fading_model(8, doppler, False, 0, 2 * (len(TAPS) * seed + path))
        gains.append(run(blocks.vector_source_c([1] * count), fader, blocks.vector_sink_c()).data())
    return np.array(gains)


class Link:
    def __init__(self, name: str) -> None:
        self.waveform = bc.load_waveform(name)
        self.fmt = self.waveform.format
        self.block_samples = self.fmt.total_len * self.waveform.samples_per_symbol
        source, encoder = blocks.vector_source_b(DATA.tolist()), bc.packet_encoder(self.fmt)
        symbols = run(source, encoder, blocks.vector_sink_c()).data()
        self.sent = np.reshape(symbols, (-1, self.fmt.data_len))
        samples = transmit(DATA, bc.transmitter(name, lead_in=0))
        self.paths = np.array([np.convolve(samples, taps) for taps in TAPS])

    def bound_db(self, gains: np.ndarray) -> float:
        """The MER of an MMSE equalizer that knows each block's channel."""
        size, oversampling = self.fmt.block_len, self.waveform.samples_per_symbol
        power = abs(gains.T @ np.fft.fft(TAPS, size * oversampling)) ** 2
        if oversampling > 1:
            edge = (abs(np.fft.fftfreq(power.shape[1], 1 / oversampling)) - 0.5) / ROLL_OFF + 0.5
            power *= oversampling * np.cos(np.pi / 2 * np.clip(edge, 0, 1)) ** 2
            power = power.reshape(len(power), oversampling, size).sum(axis=1)
        snr = power[:, self.fmt.data_slots] * size / self.fmt.data_len * 10 ** (SNR_DB / 10)
        if self.fmt.guard == "zp":
            snr *= self.fmt.total_len / size
        return float(-10 * np.log10(np.mean(1 / (1 + snr))))

    def receive(self, heard: np.ndarray) -> np.ndarray:
        """The symbols at the places of those sent, and zeros for blocks that did not come out."""
        demodulator = bc.link_demodulator(
            self.fmt, self.waveform.method, samples_per_symbol=self.waveform.samples_per_symbol
        )
        sink = run(
            blocks.vector_source_c(heard.astype(np.complex64)), demodulator, blocks.vector_sink_c()
        )
        locks = [tag for tag in sink.tags() if str(tag.key) == "blindchan_sync"]
        pieces = np.split(np.array(sink.data()), [tag.offset for tag in locks])[1:]
        received = np.zeros_like(self.sent)
        for tag, piece in zip(locks, pieces, strict=True):
            start = (pmt.to_python(tag.value)["first_sample"] - PRECURSOR) / self.block_samples
            rows = piece.reshape(-1, self.fmt.data_len)
            places = round(start) + np.arange(len(rows))
            inside = (places >= 0) & (places < len(received))
            received[places[inside]] = rows[inside]
        return received

    def mer_db(self, received: np.ndarray) -> float:
        """A deep fade may change the quarter turn, which costs the packets nothing afterwards."""
        errors = [np.mean(abs(received * 1j**turn - self.sent) ** 2, axis=1) for turn in range(4)]
        stretches = np.add.reduceat(errors, np.arange(0, len(received), BLOCKS_PER_TURN), axis=1)
        return float(-10 * np.log10(stretches.min(axis=0).sum() / len(received)))

    def shortfall_db(self, seed: int, doppler_hz: float) -> float:
        # The fader runs once a block: per sample, slow fading is lost in its single precision.
        steps = np.arange(self.paths.shape[1]) / self.block_samples
        gains = path_gains(seed, doppler_hz / SAMPLE_RATE * self.block_samples, int(steps[-1]) + 2)
        heard = noise(np.random.default_rng(seed), len(steps), SNR_DB)
        for gain, path in zip(gains, self.paths, strict=True):
            heard += np.interp(steps, np.arange(len(gain)), gain) * path
        return self.bound_db(gains) - self.mer_db(self.receive(heard))


def losses_db(name: str, count: int) -> list[float]:
    """The median loss at each Doppler, up to the first that is above 3 dB."""
    link, losses = Link(name), []
    at_rest = np.array([link.shortfall_db(seed, 0) for seed in range(count)])
    for doppler_hz in DOPPLERS_HZ:
        moving = np.array([link.shortfall_db(seed, doppler_hz) for seed in range(count)])
        losses.append(float(np.median(moving - at_rest)))
        if losses[-1] > 3:
            break
    print(f"{name:<11} {np.median(at_rest):.1f} dB below the bound at rest, ", end="")
    return losses


def limit(losses: list[float]) -> str:
    if len(losses) == 1:
        return f"below {DOPPLERS_HZ[0]:.0f} Hz"
    if losses[-1] <= 3:
        return f"above {DOPPLERS_HZ[-1]:.0f} Hz"
    return f"at {np.interp(3, losses[-2:], DOPPLERS_HZ[: len(losses)][-2:]):.0f} Hz"


def print_losses_at(name: str, dopplers_hz: list[float], count: int) -> None:
    link = Link(name)
    for doppler_hz in dopplers_hz:
        losses = [link.shortfall_db(seed, doppler_hz) for seed in range(count)]
        print(
            f"{name:<11} {doppler_hz:5g} Hz: median {np.median(losses):.2f} dB below a known "
            f"channel; sorted: {' '.join(f'{loss:.1f}' for loss in sorted(losses))}",
            flush=True,
        )


def save_plot(path: str, losses: dict[str, list[float]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.2), dpi=90, layout="constrained")
    axes = figure.add_subplot(xlabel="Doppler at 8 MS/s (Hz)", ylabel="MER lost (dB)", xscale="log")
    for name, curve in losses.items():
        axes.plot(DOPPLERS_HZ[: len(curve)], curve, ".-", label=name)
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--waveforms", nargs="+", default=WAVEFORMS, choices=WAVEFORMS)
    parser.add_argument("--channels", type=int, default=15, help="at each Doppler (default 15)")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--at", type=float, nargs="+", metavar="HZ", help="only these Dopplers")
    choice.add_argument("--plot", metavar="OUT.png")
    args = parser.parse_args()
    if args.channels < 1:
        parser.error(f"--channels is {args.channels}; give at least 1")
    losses = {}
    for name in args.waveforms:
        if args.at:
            print_losses_at(name, args.at, args.channels)
        else:
            losses[name] = losses_db(name, args.channels)
            print(f"3 dB more {limit(losses[name])}", flush=True)
    if args.plot:
        save_plot(args.plot, losses)


if __name__ == "__main__":
    main()
