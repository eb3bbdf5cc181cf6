#!/usr/bin/env python3
"""Inspects other transmitters' signals, this module's links, and signals that have no blocks.

Each is drawn several times, with another room, rate and centre. Exits with 1 if any is missed.
"""

import argparse
import contextlib
import io
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from common import WAVEFORMS, transmit

import gr_blindchan as bc
from gr_blindchan.cli.main import main as blindchan
from support import broadcasts
from support.unknown_signals import NO_BLOCKS, lengths_are_right, on_the_air, without_blocks

Trial = Callable[[np.random.Generator], str]
"""Returns what went wrong, or nothing."""

_SNR_DB = 28  # 64QAM and uncoded packets need it in a room


def recorded(
    rng: np.random.Generator, samples: np.ndarray, most: float
) -> tuple[np.ndarray, float]:
    oversampling = rng.uniform(1.05, most)
    center = rng.uniform(-0.5, 0.5) * (1 - 1 / oversampling)
    return on_the_air(rng, samples, _SNR_DB, oversampling, center)


def fault_of(rng: np.random.Generator, sent: np.ndarray, fmt: bc.block_format) -> str:
    samples, oversampling = recorded(rng, sent, 1.5)
    report = bc.inspect(samples)
    is_right = (
        lengths_are_right(report, fmt.block_len * oversampling, fmt.guard_len * oversampling)
        and report["verified"]
        and bc.load_waveform(report["waveform"]).format == fmt
    )
    return "" if is_right else f"{fmt}, oversampled by {oversampling:.4f}\n{report}"


def dvbt(mode: str, rng: np.random.Generator) -> str:
    constellation, share = rng.choice(["qpsk", "qam16", "qam64"]), rng.choice([4, 8, 16, 32])
    fmt, sent, _ = broadcasts.dvbt(rng, mode, str(constellation), int(share), 68)
    return fault_of(rng, sent, fmt)


def dab(rng: np.random.Generator) -> str:
    sent = broadcasts.dab(rng, 3)[0][rng.integers(190000) :]
    return fault_of(rng, sent, bc.load_waveform("dab").format)


def ofdm_tx(has_gaps: bool, rng: np.random.Generator) -> str:
    packets = broadcasts.ofdm_tx(rng, 30, int(rng.choice([96, 144, 192]))).reshape(30, -1)
    sent = np.pad(packets, [(0, 0), (0, has_gaps * rng.integers(100, 1000))]).ravel()
    return fault_of(rng, sent, bc.load_waveform("wifi-legacy").format)


def link(name: str, rng: np.random.Generator) -> str:
    """Whether `rx --waveform auto --output` returns the file."""
    code, data = str(rng.choice(["1/2", "2/3"])), rng.integers(0, 256, 3000, np.uint8)
    samples, _ = recorded(rng, transmit(data, bc.transmitter(bc.load_waveform(name, code=code))), 3)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()) as log:
        air, received = Path(folder, "air.cf32"), Path(folder, "received")
        samples.tofile(air)
        with contextlib.redirect_stdout(log):
            status = blindchan(["rx", str(air), "--waveform", "auto", "--output", str(received)])
        is_right = status == 0 and received.read_bytes() == data.tobytes()
    return (
        ""
        if is_right and bc.inspect(samples)["verified"]
        else f"{log.getvalue()}{bc.inspect(samples)}"
    )


def other(seen: str, rng: np.random.Generator) -> str:
    report = bc.inspect(without_blocks(rng, seen, 200_000))
    return "" if not report["found"] and seen in report["seen"] else str(report)


TRIALS: dict[str, Trial] = {
    **{f"dvbt-{mode}": partial(dvbt, mode) for mode in ("2k", "8k")},
    "dab": dab,
    "ofdm_tx": partial(ofdm_tx, False),
    "ofdm_tx with gaps": partial(ofdm_tx, True),
    **{name: partial(link, name) for name in WAVEFORMS},
    **{seen: partial(other, seen) for seen in NO_BLOCKS},
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=TRIALS, help=", ".join(TRIALS))
    parser.add_argument("--draws", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=100)
    args = parser.parse_args()
    print(f"| signal | draws | right | most CPU s |\n{'|---' * 4}|")
    misses = 0
    for name in args.names:
        right, longest = 0, 0.0
        for seed in range(args.first_seed, args.first_seed + args.draws):
            started = time.process_time()
            if fault := TRIALS[name](np.random.default_rng(seed)):
                print(f"{name}, seed {seed}: {fault}", file=sys.stderr)
            right, longest = right + (not fault), max(longest, time.process_time() - started)
        print(f"| {name} | {args.draws} | {right} | {longest:.1f} |", flush=True)
        misses += args.draws - right
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
