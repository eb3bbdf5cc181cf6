#!/usr/bin/env python3
"""A long stream with mishaps at random: gaps, NaN, gain steps, tones and retunes.

One transfer is sent again and again, and every byte that comes out is compared with the one sent at
its offset. Exits with 1 on a wrong byte, a hang, growing memory, or a tenth of the stream from
which under half of the bytes arrive. It reads memory from /proc, so it needs Linux.
"""

import argparse
import collections
import os
import sys
import threading
import time
from collections.abc import Iterator

import numpy as np
import pmt
from common import noise, path_taps, random_bytes, transmit
from gnuradio import gr
from long_stream import resident_mb

import gr_blindchan as bc

LINKS = {
    "uncoded": ("ofdm", {}),
    "coded": ("ofdm", {"constellation": "qam16", "code": "1/2", "payload_len": 500}),
    "single-carrier": ("sc-real", {}),
}
MISHAPS = ("silence", "noise", "dropped samples", "NaN", "gain", "tone", "retune", "tagged retune")
DATA = random_bytes(150_000)
SNR_DB = 25
TUNINGS = 4
PIECE = 1 << 16
FLAT_MB = 8
HANG_SECONDS = 60


class Air:
    """Yields pieces of the stream, and None where a retune is tagged."""

    def __init__(self, sent: np.ndarray, seed: int, spacing: float) -> None:
        self.rng, self.spacing = np.random.default_rng(seed), spacing
        self.tunings = [self._tuned(sent) for _ in range(TUNINGS)]
        self.noise = noise(self.rng, 16 * PIECE, SNR_DB).astype(np.complex64)
        self.counts: collections.Counter[str] = collections.Counter()
        self.signal, self.place, self.gain = self.tunings[0], 0, np.float32(1)
        self.tone: np.ndarray | None = None

    def _tuned(self, sent: np.ndarray) -> np.ndarray:
        gains = np.array([1, 0.4, 0.2]) * np.exp(2j * np.pi * self.rng.random(3))
        taps = gains @ path_taps(np.array([0, *self.rng.uniform(1, 6, 2)]))
        heard = np.convolve(sent, taps / np.linalg.norm(taps))
        rotation = np.exp(2j * np.pi * self.rng.uniform(-0.015, 0.015) * np.arange(len(heard)))
        return (heard * rotation).astype(np.complex64)

    def _noise(self, count: int) -> np.ndarray:
        return self.noise[self.rng.integers(len(self.noise) - count) :][:count]

    def _steady(self, count: int) -> Iterator[np.ndarray]:
        done = 0
        while done < count:
            self.place %= len(self.signal)
            piece = self.signal[self.place :][: min(count - done, PIECE)]
            piece = piece + self._noise(len(piece))
            if self.tone is not None:
                piece += self.tone[done % PIECE :][: len(piece)]
            piece *= self.gain
            self.place, done = self.place + len(piece), done + len(piece)
            yield piece

    def _mishap(self, kind: str) -> Iterator[np.ndarray | None]:
        rng, self.tone = self.rng, None
        length = int(PIECE ** rng.random())
        if kind == "silence":
            yield np.zeros(length, np.complex64)
        elif kind == "noise":
            yield self._noise(length) * self.gain
        elif kind == "dropped samples":
            self.place += length
        elif kind == "NaN":
            self.place += length
            yield np.full(length, rng.choice([np.nan, np.inf, 1e38]), np.complex64)
        elif kind == "gain":
            self.gain = np.float32(10 ** rng.uniform(-2, 1))
        elif kind == "tone":
            frequency = rng.integers(PIECE) / PIECE
            self.tone = bc.simulation.tones(rng, [frequency], 2 * PIECE, 10 ** rng.uniform(-2, 1))
        else:
            self.signal = self.tunings[rng.integers(TUNINGS)]
            if kind == "tagged retune":
                yield None

    def __iter__(self) -> Iterator[np.ndarray | None]:
        while True:
            yield from self._steady(int(self.rng.exponential(self.spacing)))
            kind = MISHAPS[self.rng.integers(len(MISHAPS))]
            self.counts[kind] += 1
            yield from self._mishap(kind)


class air_source(gr.sync_block):
    def __init__(self, air: Air, total: int) -> None:
        gr.sync_block.__init__(self, "air_source", None, [np.complex64])
        self.pieces, self.total, self.done = iter(air), total, 0
        self.rest = np.empty(0, np.complex64)
        self.memory_mb = np.zeros(10)

    def tenth(self) -> int:
        return min(10 * self.done // self.total, 9)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self.done >= self.total:
            return -1
        while not len(self.rest):
            if (piece := next(self.pieces)) is None:
                self.add_item_tag(0, self.done, pmt.intern("rx_freq"), pmt.from_double(self.done))
            else:
                self.rest = piece
        self.memory_mb[self.tenth()] = max(self.memory_mb[self.tenth()], resident_mb())
        count = min(len(self.rest), len(output_items[0]))
        output_items[0][:count], self.rest = self.rest[:count], self.rest[count:]
        self.done += count
        return count


class checking_sink(gr.sync_block):
    def __init__(self, demodulator: gr.basic_block, total: int) -> None:
        gr.sync_block.__init__(self, "checking_sink", [np.uint8], None)
        self.demodulator, self.total, self.offset, self.wrong = demodulator, total, 0, 0
        self.right = np.zeros(10, int)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        data = input_items[0]
        offsets = self.offset + np.arange(len(data))
        for tag in self.get_tags_in_window(0, 0, len(data), pmt.intern("blindchan_offset")):
            start = tag.offset - self.nitems_read(0)
            offsets[start:] = pmt.to_uint64(tag.value) + np.arange(len(data) - start)
        right = int(np.sum((offsets < len(DATA)) & (data == DATA[offsets % len(DATA)])))
        # The source is a whole buffer ahead of the demodulator.
        self.right[min(10 * self.demodulator.nitems_read(0) // self.total, 9)] += right
        self.wrong += len(data) - right
        self.offset = offsets[-1] + 1
        return len(data)


def run_watched(graph: gr.top_block, source: air_source) -> None:
    runner = threading.Thread(target=graph.run, daemon=True)
    runner.start()
    done = -1
    while runner.is_alive():
        if done == source.done:
            print(f"hang: no sample was taken for {HANG_SECONDS} s, at {done:,}", flush=True)
            os._exit(1)  # a flowgraph that hangs cannot be stopped
        done = source.done
        runner.join(HANG_SECONDS)


def holds(name: str, args: argparse.Namespace) -> bool:
    waveform = bc.load_waveform(LINKS[name][0], **LINKS[name][1])
    sent = transmit(DATA, bc.transmitter(waveform))
    air, receiver = Air(sent, args.seed, args.spacing), bc.receiver(waveform)
    source = air_source(air, int(args.samples))
    sink = checking_sink(receiver.demodulator, source.total)
    graph, start = gr.top_block(), time.process_time()
    graph.connect(source, receiver, sink)
    run_watched(graph, source)
    shares = sink.right / (source.done / 10 / len(sent) * len(DATA))
    early, late = source.memory_mb[:5].max(), source.memory_mb[5:].max()
    print(
        f"{name}: {source.done:,} samples, {air.counts.total()} mishaps, {sink.wrong} wrong bytes; "
        f"{shares.mean():.1%} arrived, and {shares.min():.1%} in the worst tenth; "
        f"{early:.1f} MB in the first half and {late:.1f} MB in the second; "
        f"{time.process_time() - start:.0f} CPU seconds",
        flush=True,
    )
    return not sink.wrong and shares.min() > 0.5 and late < early + FLAT_MB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--links", nargs="+", default=["uncoded", "coded"], choices=LINKS)
    add("--samples", type=float, default=5e8, help="on each link (default 5e8)")
    add("--spacing", type=float, default=5e5, help="mean samples between mishaps (default 5e5)")
    add("--seed", type=int, default=0)
    args = parser.parse_args()
    if not (1e7 <= args.samples < np.inf and 1 <= args.spacing < np.inf and args.seed >= 0):
        parser.error("out of range; give at least 1e7 samples, a spacing from 1 and a seed from 0")
    results = [holds(name, args) for name in args.links]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
