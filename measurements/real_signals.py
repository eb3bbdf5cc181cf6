#!/usr/bin/env python3
"""`blindchan rx` on whole captures and on broadcast signals, each beside its yardstick."""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support import real_scores
from support.real_scores import Score

SHORTEST_FRAME = 8  # data blocks


def line(score: Score, allowed_loss_db: float = 0, also_met: bool = True) -> str:
    got = score.reception
    is_met = also_met and not got.status and score.mer_db >= score.yardstick_db - allowed_loss_db
    parts = [
        f"{'ok  ' if is_met else 'MISS'} {score.name}: {score.mer_db:.1f} dB",
        f"yardstick {score.yardstick_db:.1f}",
        f"exit {got.status}",
        f"{sum(burst['locked'] for burst in got.bursts)} of {len(got.bursts)} bursts locked",
        score.missing and f"{score.missing} blocks missing",
        score.unmarked and f"{score.unmarked} not marked as data",
        score.note,
        got.status and got.report["failure"][:70],
    ]
    return ", ".join(filter(None, parts))


def wifi(args: argparse.Namespace) -> Iterator[str]:
    cases = [(name, None) for name in real_scores.WIFI_CAPTURES]
    for name, waveform in [*cases, (real_scores.WIFI_CAPTURES[-1], "wifi-legacy")]:
        if args.only not in name:
            continue
        scored = real_scores.wifi_capture(name, waveform, args.folder)
        long = [score for frame, score in scored if len(frame.symbols) >= SHORTEST_FRAME]
        short = [score for frame, score in scored if len(frame.symbols) < SHORTEST_FRAME]
        gains = np.array([score.mer_db - score.yardstick_db for score in long])
        errors = np.array([score.reported_db - score.mer_db for score in long])
        locked = [score for score in short if not score.missing and not score.unmarked]
        yield (
            f"{name} as {waveform or 'named'}: exit {long[0].reception.status}; "
            f"{np.sum(gains >= 0)} of {len(long)} frames reach the preamble receiver "
            f"({gains.min():+.1f} to {gains.max():+.1f} dB), and report an MER "
            f"{errors.min():+.1f} to {errors.max():+.1f} dB off; of {len(short)} short ones, "
            f"{sum(not score.missing for score in short)} whole, {len(locked)} locked, "
            f"{sum(score.mer_db < 12 for score in locked)} of those wrong"
        )
        if args.verbose:
            yield from ("    " + line(score) for score in long if score.mer_db < score.yardstick_db)


def pluto(args: argparse.Namespace) -> Iterator[str]:
    yield from map(line, real_scores.pluto(args.folder))


def freedv(args: argparse.Namespace) -> Iterator[str]:
    yield line(real_scores.freedv(args.folder))


def dvbt(args: argparse.Namespace) -> Iterator[str]:
    for seed in range(args.seeds):
        for mode, count in [("2k", 68), ("8k", 34)]:
            for index, constellation in enumerate(["qpsk", "qam16", "qam64"]):
                if args.only in f"{mode}-{constellation}":
                    guard_share = 4 << (seed + index) % 4
                    options = (seed, guard_share, count, not args.unaided)
                    yield line(real_scores.dvbt(mode, constellation, *options), 1.5)


def dab(args: argparse.Namespace) -> Iterator[str]:
    for seed in range(args.seeds):
        for snr_db in (10, 15, 20, 25):
            if args.only in str(snr_db):
                score, ours, plain = real_scores.dab(snr_db, seed, center=not args.unaided)
                yield line(score, also_met=ours <= plain and not score.missing)


def ofdm_tx(args: argparse.Namespace) -> Iterator[str]:
    for seed in range(args.seeds):
        yield from (line(real_scores.ofdm_tx(gaps, seed), 2) for gaps in (False, True))


def lte(args: argparse.Namespace) -> Iterator[str]:
    for constellation in ("qpsk", "qam16", "qam64", "auto"):
        got = real_scores.lte(constellation, args.folder)
        locked = sum(burst["locked"] for burst in got.bursts)
        yield f"LTE as {constellation}: exit {got.status}, {locked} of {len(got.bursts)} locked"


SIGNALS = {each.__name__: each for each in (wifi, pluto, freedv, dvbt, dab, ofdm_tx, lte)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("signals", nargs="*", metavar="SIGNAL", help=f"of {', '.join(SIGNALS)} (default all)")
    add("--folder", type=Path, default=real_scores.UNCUT, help="with the whole captures")
    add("--seeds", type=int, default=1, help="for the simulated signals")
    add("--only", default="", help="part of a case's name, such as qam16, 2k-qam64 or 10")
    add(
        "--unaided", action="store_true", help="give no DVB-T guard or constellation, no DAB centre"
    )
    add("--verbose", action="store_true", help="list each Wi-Fi frame that falls short")
    args = parser.parse_args()
    if unknown := set(args.signals) - set(SIGNALS):
        parser.error(f"there is no signal {unknown.pop()}")
    for name in args.signals or SIGNALS:
        started = time.process_time()
        for text in SIGNALS[name](args):
            print(text, flush=True)
        print(f"({name}: {time.process_time() - started:.1f} CPU s)")


if __name__ == "__main__":
    main()
