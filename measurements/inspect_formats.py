#!/usr/bin/env python3
"""Inspects random OFDM formats, and counts those that come out right.

tests/support/unknown_signals.py draws them. Exits with 1 if any is wrong and verified.
"""

import argparse
import itertools
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import gr_blindchan as bc
from support.unknown_signals import format_is_right, lengths_are_right, random_ofdm

COLUMNS = ("lengths right", "whole format right", "verified", "wrong and verified")


def judge(seed: int, snr_db: float, blocks: int, args: argparse.Namespace) -> list[bool]:
    case = random_ofdm(seed, snr_db, blocks, args.longest)
    started = time.process_time()
    report = bc.inspect(case.samples)
    body, guard = (case.oversampling * each for each in (case.fmt.block_len, case.fmt.guard_len))
    is_right = format_is_right(report, case) and len(report["signals"]) == 1
    if args.verbose and not (is_right and report["verified"]):
        print(
            f"seed {seed}, {'right' if is_right else 'wrong'}: {case.fmt}, {body:.2f} + "
            f"{guard:.2f} samples at {case.center:.4f}, {time.process_time() - started:.1f} s"
            f"\n{report}",
            flush=True,
        )
    verified = report["verified"]
    return [lengths_are_right(report, body, guard), is_right, verified, verified and not is_right]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--formats", type=int, default=200, help="for each row")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--snr", type=float, nargs="+", default=[18], help="dB")
    parser.add_argument("--blocks", type=int, nargs="+", default=[150])
    parser.add_argument("--longest", type=int, default=8192, help="body")
    parser.add_argument("--verbose", action="store_true", help="show each that is not verified")
    args = parser.parse_args()
    print(f"| SNR, dB | blocks | formats | {' | '.join(COLUMNS)} |\n{'|---' * 7}|")
    faults = 0
    for snr_db, blocks in itertools.product(args.snr, args.blocks):
        counts: Counter[str] = Counter()
        for seed in range(args.first_seed, args.first_seed + args.formats):
            counts.update(itertools.compress(COLUMNS, judge(seed, snr_db, blocks, args)))
        cells = " | ".join(str(counts[column]) for column in COLUMNS)
        print(f"| {snr_db:g} | {blocks} | {args.formats} | {cells} |", flush=True)
        faults += counts[COLUMNS[-1]]
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
