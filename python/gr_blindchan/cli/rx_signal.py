"""Which signal `blindchan rx` looks for, and where in the recording: its waveform and tuning."""

import argparse
from typing import Any

from _blindchan import block_format

from .._guard_search import likeliest_guard_len
from .._tuning import Tuning, plan_tuning
from ..waveforms import Waveform, load_waveform
from .format_options import add_format_arguments, format_changes, given_options


def add_signal_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--waveform",
        metavar="NAME|FILE",
        help="gives the format and the method; auto inspects the recording first",
    )
    parser.add_argument("--code", metavar="RATE", help="1/2, 2/3, 3/4 or none, for the waveform's")
    add_format_arguments(parser)
    add = parser.add_argument_group("front end", "The defaults are the waveform's.").add_argument
    add("--center", type=float, metavar="HZ", help="where subcarrier 0 lies in the recording")
    add("--signal-rate", type=float, metavar="HZ", help="the waveform's own sample rate")
    add("--invert-spectrum", action="store_true", help="for a lower sideband, or swapped I and Q")


def choose_signal(args: argparse.Namespace, recording: Any) -> tuple[Waveform, Tuning]:
    """The waveform, at the tuner's output, and what the tuner does."""
    changes = format_changes(args) | given_options(args, "method", "code")
    if (args.waveform or "").lower() == "auto":
        from .rx_auto import inspected_waveform

        named, sample_rate = inspected_waveform(args, recording)
    else:
        named, sample_rate = _named_waveform(args, recording), recording.sample_rate
    waveform = load_waveform(named, **changes)
    tuning = plan_tuning(
        sample_rate,
        waveform,
        signal_rate=args.signal_rate,
        center=_offset_from_tuning(args.center, recording),
        invert_spectrum=args.invert_spectrum,
        real=getattr(recording, "is_real", False),
    )
    # A pipe or a radio cannot be read twice.
    if waveform.guard_lens and getattr(recording, "length", None):
        found = likeliest_guard_len(
            waveform,
            lambda first, count: tuning.apply(_excerpt(recording, args, tuning, first, count)),
        )
        waveform = load_waveform(waveform, guard_len=found)
    return load_waveform(waveform, sample_rate=None, center=0), tuning


def _named_waveform(args: argparse.Namespace, recording: Any) -> Waveform:
    if args.waveform:
        return load_waveform(args.waveform)
    if stored := recording.extension.get("waveform"):
        # `tx` writes at 0 Hz and at the rate that the recording states.
        return load_waveform(stored, sample_rate=None, center=0)
    if args.output:
        return load_waveform("ofdm")
    return Waveform("of the flags", block_format(), payload_len=None)


def _offset_from_tuning(center: float | None, recording: Any) -> float | None:
    """A centre far outside the recording's band is a radio frequency, if that lies within it."""
    tuned, rate = getattr(recording, "frequency", None), recording.sample_rate
    if center and tuned and rate and abs(center - tuned) <= rate / 2 < abs(center):
        return center - tuned
    return center


def _excerpt(
    recording: Any, args: argparse.Namespace, tuning: Tuning, first: int, count: int
) -> Any:
    """The first antenna's samples for `count` outputs of the tuner, within --skip and --count."""
    start, size = (round(each * tuning.decimation) for each in (first, count))
    left = min(recording.length - args.skip, args.count or recording.length) - start
    return recording.read(args.skip + start, min(size, left))[0] if left > 0 else []
