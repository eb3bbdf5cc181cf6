"""`blindchan bench`: speed per CPU second, beside GNU Radio's and liquid-dsp's receivers."""

import argparse
import sys

from .. import benchmarks
from .errors import CommandError
from .format_options import whole_number
from .outputs import check_outputs, write_json

_REPORT_VERSION = 1
_ROUNDS = 5
_QUICK_SIZE = 0.1
_QUICK_GROUPS = [
    "stock",
    "receiver",
    "coded",
    "messages",
    "search",
    "unlocked",
    "estimator",
    "transmitter",
    "command/rx",
    "kernel",
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "names",
        nargs="*",
        metavar="NAME",
        help="a benchmark, a group such as receiver, or a pattern such as '*/ofdm' (default all)",
    )
    add("--list", action="store_true", help="print the names and stop")
    add("--quick", action="store_true", help="one short round; scaling only where it is named")
    add("--rounds", type=whole_number, metavar="N", help=f"runs of each (default {_ROUNDS})")
    add("--json", "--report", metavar="OUT.json", help="every figure; - for standard output")
    add("--markdown", action="store_true", help="print the tables in Markdown")


def _show_progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)


def run(args: argparse.Namespace) -> int:
    chosen = benchmarks.select(args.names or (_QUICK_GROUPS if args.quick else ["*"]))
    if args.list:
        print("\n".join(each.name for each in chosen))
        return 0
    rounds = (1 if args.quick else _ROUNDS) if args.rounds is None else args.rounds
    if rounds < 1:
        raise ValueError(f"--rounds is {rounds}; give at least 1")
    check_outputs([args.json], [])
    machine = benchmarks.machine()
    try:
        size = _QUICK_SIZE if args.quick else 1.0
        results = benchmarks.measure(chosen, rounds, size, _show_progress)
    finally:
        _show_progress("")
    report = {
        "version": _REPORT_VERSION,
        "machine": machine,
        "quick": args.quick,
        "rounds": rounds,
        "results": [each for each in results if "skipped" not in each],
        "skipped": {each["name"]: each["skipped"] for each in results if "skipped" in each},
    }
    tables = benchmarks.render(report, args.markdown)
    print(tables, file=sys.stderr if args.json in ("-", "/dev/stdout") else sys.stdout)
    if args.json:
        write_json(args.json, report)
    if wrong := [f"{each['name']} ({each['failure']})" for each in results if each.get("failure")]:
        raise CommandError(
            f"wrong results, so no figures: {', '.join(wrong)}; run blindchan doctor"
        )
    return 0
