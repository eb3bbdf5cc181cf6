#!/usr/bin/env python3
"""Gives the receiver signals with something wrong, and checks every lock that it reports.

A lock is false if the blocks that it vouches for have more than twice the symbol errors of a
receiver that knows the channel, plus 1%. Subcarriers that the status names as doubtful are left
out, and each lock may have any rotation of the constellation. With no lock, the cause must be
named and true. Exits with 1 on any fault. tests/support/mismatches.py draws the cases.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.lock_verdicts import Verdict, judge
from support.mismatches import KINDS

NAMES = [kind.__name__ for kind in KINDS]
RUNS = 36 * len(KINDS)


def print_table(verdicts: list[Verdict]) -> None:
    print("| what is wrong | runs | locks | with doubt named | faults | their cases |")
    print("|---|---|---|---|---|---|")
    for name in [*dict.fromkeys(each.kind for each in verdicts), "all"]:
        runs = [each for each in verdicts if name in (each.kind, "all")]
        locks = [each for each in runs if each.status["locked"]]
        doubts = sum(bool(each.status.get("doubtful_subcarriers")) for each in locks)
        faults = [str(each.number) for each in runs if each.fault]
        cases = " ".join(faults[:8]) if name != "all" else ""
        print(f"| {name} | {len(runs)} | {len(locks)} | {doubts} | {len(faults)} | {cases} |")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--first", type=int, default=0, help="case number (default 0)")
    add("--runs", type=int, default=RUNS, help=f"cases from there on (default {RUNS})")
    add("--kinds", nargs="+", choices=NAMES, default=NAMES, metavar="KIND", help=", ".join(NAMES))
    add("--case", type=int, nargs="+", metavar="N", help="only these, each described")
    add("--keep", type=Path, metavar="FOLDER", help="for the files of the last run of rx")
    add("--verbose", action="store_true", help="describe each fault")
    args = parser.parse_args()
    if min(args.first, args.runs - 1, *(args.case or ())) < 0:
        parser.error("cases are numbered from 0; give at least one")
    numbers = range(args.first, args.first + args.runs)
    verdicts, start = [], time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        for number in args.case or (n for n in numbers if NAMES[n % len(NAMES)] in args.kinds):
            verdicts.append(judge(number, folder))
            if args.case or (args.verbose and verdicts[-1].fault):
                print(verdicts[-1], flush=True)
    if not args.case:
        print_table(verdicts)
        print(f"{time.process_time() - start:.0f} CPU seconds")
    return int(any(each.fault for each in verdicts))


if __name__ == "__main__":
    sys.exit(main())
