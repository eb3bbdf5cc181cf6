#!/usr/bin/env python3
"""The MER of `blindchan rx` on real bursts, beside that of a receiver that has their preambles."""

import argparse
import contextlib
import io
import json
import tempfile
from pathlib import Path

import numpy as np

from gr_blindchan.cli.main import main as blindchan
from gr_blindchan.recordings import open_recording
from gr_blindchan.simulation import mer_db


def score(samples: np.ndarray, flags: list[str], reference: np.ndarray) -> float:
    """After the best quarter turn. No gain is fitted, and a missing block counts as zeros."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        np.save(f"{folder}/in.npy", samples)
        blindchan(["rx", f"{folder}/in.npy", *flags, "--symbols", f"{folder}/out.cf32"])
        symbols = np.fromfile(f"{folder}/out.cf32", np.complex64, reference.size)
    return mer_db(np.pad(symbols, (0, reference.size - symbols.size)), reference, turns=4)


def with_echoes(samples: np.ndarray, seed: int) -> np.ndarray:
    rng, taps = np.random.default_rng(seed), np.eye(8, dtype=complex)[0]
    delays = rng.choice(np.arange(1, 8), 2, replace=False)
    taps[delays] = [0.5, 0.25] * np.exp(2j * np.pi * rng.random(2))
    return np.array([np.convolve(row, taps)[: len(row)] for row in samples])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="cases.json, beside the recordings")
    parser.add_argument("--echoes", type=int, default=50, help="channels to add (default 50)")
    args = parser.parse_args()
    print(f"| burst | blocks | preamble | blind | worst of {args.echoes} with echoes |")
    print("|---|---|---|---|---|")
    for case in json.loads(args.cases.read_text()):
        samples = open_recording(args.cases.parent / case["recording"]).read()
        reference = np.load(args.cases.parent / case["symbols"])
        channels = [samples, *(with_echoes(samples, seed) for seed in range(args.echoes))]
        clean, *echoed = (score(each, case["flags"], reference) for each in channels)
        print(
            f"| {Path(case['recording']).stem} | {case['blocks']} | {case['preamble_mer_db']} "
            f"| {clean:.1f} | {min(echoed, default=np.nan):.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
