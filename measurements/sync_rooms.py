"""Prints the figures of docs/synchronizer.md on bursts and on weak streams, in rooms."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.sync_cases import WAVEFORMS, RoomBursts


def bursts(name: str, count: int, lengths: tuple[int, int]) -> str:
    scene = RoomBursts(name, 1, count, lengths, snr_db=12)
    began = time.process_time()
    locks = scene.synchronizer().synchronize(scene.samples)
    speed = len(scene.samples) / (time.process_time() - began) / 1e6
    whole, tuned = np.sum(scene.outcomes(locks), axis=0)
    return (
        f"{whole} whole and {tuned} on frequency of {count}, {len(locks)} locks, "
        f"delay {max(scene.delays()):.0f} blocks, {speed:.0f} MS per CPU second"
    )


def streams(name: str, count: int, constellation: str, snr_db: float) -> str:
    scenes = [
        RoomBursts(name, seed, 1, (600, 600), snr_db, constellation=constellation)
        for seed in range(count)
    ]
    outcomes = [each.outcomes(each.synchronizer().synchronize(each.samples))[0] for each in scenes]
    whole, tuned = np.sum(outcomes, axis=0)
    return f"{whole} whole and {tuned} on frequency of {count}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--waveforms", nargs="+", default=list(WAVEFORMS))
    parser.add_argument("--bursts", type=int, default=500)
    parser.add_argument("--streams", type=int, default=100)
    args = parser.parse_args()
    for name in args.waveforms:
        for lengths in [(8, 8), (8, 256)] if args.bursts else []:
            print(f"{name}, bursts of {lengths} blocks:", bursts(name, args.bursts, lengths))
        for case in [("bpsk", 3), ("qpsk", 6)] if args.streams else []:
            print(f"{name}, streams of {case} dB:", streams(name, args.streams, *case))


if __name__ == "__main__":
    main()
