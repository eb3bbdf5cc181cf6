#!/usr/bin/env python3
"""One long transfer between two free clocks, made and checked on the fly.

The channel has an echo, 96 kHz and 40 ppm at 8 MS/s, and 27 dB SNR. Exits with 1 unless every byte
arrives in one lock, and memory stays flat. It reads memory from /proc, so it needs Linux.
"""

import argparse
import mmap
import sys
from pathlib import Path

import numpy as np
from common import SAMPLE_RATE, WAVEFORMS, random_bytes, run
from gnuradio import blocks, channels, gr

import gr_blindchan as bc

PATTERN = random_bytes(20_011)  # a prime, so that packets do not repeat with it
PACKET_OVERHEAD = 12
BACKOFF_DB = 12
FLAT_MB = 4


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


class checking_sink(gr.sync_block):
    """Compares bytes with the pattern, and notes the highest memory in each tenth of them."""

    def __init__(self, total: int) -> None:
        gr.sync_block.__init__(self, "checking_sink", [np.uint8], None)
        self.total = total
        self.right = 0
        self.memory_mb = np.zeros(10)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        data, first = input_items[0], self.nitems_read(0)
        self.right += int(np.sum(data == PATTERN[(first + np.arange(len(data))) % len(PATTERN)]))
        tenth = min(10 * first // self.total, 9)
        self.memory_mb[tenth] = max(self.memory_mb[tenth], resident_mb())
        return len(data)


def bytes_to_fill(waveform: bc.Waveform, samples: float) -> int:
    fmt, payload = waveform.format, waveform.payload_len or 0
    bits = samples / (fmt.total_len * waveform.samples_per_symbol) * fmt.bits_per_block
    return int(bits / 8 / (payload + PACKET_OVERHEAD) + 1) * payload


def holds(name: str, samples: float, ppm: float) -> bool:
    transmitter, receiver = bc.transmitter(name, BACKOFF_DB, silence=1000), bc.receiver(name)
    total = bytes_to_fill(transmitter.waveform, samples)
    noise_voltage = 10 ** (-(27 + BACKOFF_DB) / 20)
    air = channels.channel_model(
        noise_voltage, 96e3 / SAMPLE_RATE, 1 + ppm * 1e-6, [0.95, 0, 0.3j], 1
    )
    source = blocks.vector_source_b(PATTERN.tolist(), repeat=True)
    head, sink = blocks.head(gr.sizeof_char, total), checking_sink(total)
    run(source, head, transmitter, air, receiver, sink)
    status, early, peak = receiver.status(), sink.memory_mb[:2].max(), sink.memory_mb.max()
    print(
        f"{name:<11} {receiver.demodulator.nitems_read(0):,} samples, locks {status['locks']}, "
        f"{sink.right:,} of {total:,} bytes right, packets lost {status['lost_packets']}, "
        f"{early:.1f} MB in the first fifth and {peak:.1f} MB at most",
        flush=True,
    )
    return sink.right == total and status["locks"] == 1 and peak < early + FLAT_MB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--waveforms", nargs="+", default=WAVEFORMS, choices=WAVEFORMS)
    parser.add_argument("--samples", type=float, default=1e8, help="default 1e8")
    parser.add_argument("--ppm", type=float, default=40, help="the clock offset (default 40)")
    args = parser.parse_args()
    if not (1e6 <= args.samples < np.inf and abs(args.ppm) <= 1e5):
        parser.error("out of range; give at least 1e6 samples, and at most 1e5 ppm")
    results = [holds(name, args.samples, args.ppm) for name in args.waveforms]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
