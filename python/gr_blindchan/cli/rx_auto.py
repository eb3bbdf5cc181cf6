"""`rx --waveform auto`: inspects the recording first."""

import argparse
import dataclasses
import sys
import warnings
from typing import Any

from ..inspection._command import assumed_rate
from ..inspection._summary import format_line
from ..waveforms import Waveform, load_waveform
from .errors import CommandError
from .inspect import inspect_with_progress, require_block_signal


def inspected_waveform(args: argparse.Namespace, recording: Any) -> tuple[Waveform, float | None]:
    """The strongest block signal's waveform, and the rate to take the recording at."""
    if args.device or recording.length is None:
        raise ValueError(
            "--waveform auto reads the samples twice, which a radio or a pipe does not allow; "
            "record to a file, or give the waveform that blindchan inspect --output writes"
        )
    report = inspect_with_progress(recording, args)
    require_block_signal(report)
    signals = [each for each in report["signals"] if each["waveform"]]
    if not signals:
        raise CommandError(f"no format: {report['failure']}; see blindchan inspect")
    # With --output, a signal that carries packets is meant.
    signal = max(
        signals, key=lambda each: (bool(args.output and each["packets"]), each["symbols_fit"])
    )
    # Packets have a check of their own. Symbols have none, so their format must be certain.
    if not signal["symbols_fit"] and not args.output:
        raise CommandError(
            f"no verified format: {signal['failure']}; "
            "to try the best guess, write it with blindchan inspect --output"
        )
    print(f"blindchan: found {format_line(signal, recording.sample_rate)}", file=sys.stderr)
    if signal["symbols_fit"] and not signal["verified"]:
        warnings.warn(signal["failure"], stacklevel=1)
    waveform = load_waveform(signal["waveform"])
    if args.output and waveform.payload_len is None:
        raise CommandError("this signal carries no packets of blindchan tx; use --symbols")
    if args.output:
        waveform = dataclasses.replace(waveform, finds_constellation=False)
    return waveform, recording.sample_rate or assumed_rate(signal)
