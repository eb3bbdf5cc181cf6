"""`blindchan inspect`: what a recording holds, and the `rx` command that decodes it."""

import argparse
import shlex
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..inspection import Inspection, inspect_recording
from ..inspection._command import rx_flags
from ..recordings import Recording
from .errors import CommandError
from .outputs import check_outputs, write_json
from .recording_options import add_recording_arguments, open_from

_QUIET_SECONDS = 1.0  # shorter runs show no progress
_LOG_SECONDS = 10.0  # between lines, where standard error is no terminal
_READING_FLAGS = ("datatype", "channels", "sample_rate", "variable", "skip", "count")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add = parser.add_argument_group("outputs").add_argument
    add("--report", metavar="OUT.json", help="every signal's lengths, format and lock")
    add("--plot", metavar="OUT.png", help="spectrogram, guard, subcarriers, constellation, echoes")
    add("--output", metavar="WAVEFORM.json", help="the strongest block signal, for rx --waveform")


@contextmanager
def _progress_line() -> Iterator[Any]:
    is_terminal = sys.stderr.isatty()
    due = time.monotonic() + (_QUIET_SECONDS if is_terminal else _LOG_SECONDS)

    def show(text: str) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        if is_terminal:
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
        else:
            print(text, file=sys.stderr, flush=True)
            due = time.monotonic() + _LOG_SECONDS

    try:
        yield show
    finally:
        if is_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def inspect_with_progress(recording: Recording, args: argparse.Namespace) -> Inspection:
    with _progress_line() as show:
        return inspect_recording(recording, args.skip, args.count, show)


def require_block_signal(report: Inspection) -> None:
    if not report["found"]:
        raise CommandError(
            f"found no block signal, only {report['seen']}; check the tuning and the datatype, "
            "or record six blocks or more at a higher SNR"
        )


def run(args: argparse.Namespace) -> int:
    recording = open_from(args)
    outputs = [args.report, args.plot, args.output]
    check_outputs(outputs, recording.files)
    if args.plot:
        from . import figures

        figures.check_figure_path(args.plot)
    report = inspect_with_progress(recording, args)
    for signal in [report, *report["signals"]]:
        signal["command"] = _rx_command(signal, args, recording) if signal["locked"] else None
    print(
        report, file=sys.stderr if {"-", "/dev/stdout"} & set(outputs) else sys.stdout, flush=True
    )
    if args.report:
        write_json(args.report, report)
    if args.plot:
        report.plot(args.plot)
    require_block_signal(report)
    if args.output and not report["waveform"]:
        raise CommandError(f"there is no waveform to write: {report['failure']}")
    if args.output:
        write_json(args.output, report["waveform"])
        if not report["verified"]:
            warnings.warn(f"the waveform in {args.output} is only a guess", stacklevel=1)
    return 0


def _rx_command(signal: Mapping[str, Any], args: argparse.Namespace, recording: Recording) -> str:
    words = ["blindchan", "rx", *args.recording]
    for name in _READING_FLAGS:
        if value := getattr(args, name):
            words += [
                f"--{name.replace('_', '-')}",
                f"{value:.15g}" if name == "sample_rate" else str(value),
            ]
    words += ["--join"] * args.join + rx_flags(signal, recording.sample_rate)
    is_link = signal["packets"] and signal["matches"]
    output = ["--output", "received.bin"] if is_link else ["--symbols", "symbols.cf32"]
    return shlex.join([*words, *output])
