"""The options that say which samples to read."""

import argparse

from ..recordings import Recording, open_recording, recording_source
from .option_types import integer


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        nargs="*",
        metavar="RECORDING",
        help="SigMF, raw, WAV, array or text samples; one file per antenna; - for standard input",
    )
    add = parser.add_argument_group("recording").add_argument
    add("--datatype", help="of raw samples whose ending does not tell: cf32, cs16, cs8, cu8, ...")
    add("--channels", type=int, metavar="N", help="antennas interleaved in a raw file (default 1)")
    add("--sample-rate", type=float, metavar="HZ", help="in place of the recorded one")
    add("--variable", metavar="NAME", help="the array or column to read, or two as I,Q")
    add("--join", action="store_true", help="the files are consecutive parts, and not antennas")
    add("--skip", type=integer, default=0, metavar="N", help="samples to leave out first")
    add("--count", type=integer, metavar="N", help="samples to read (default all)")


def open_from(args: argparse.Namespace) -> Recording:
    return open_recording(
        args.recording, args.datatype, args.channels, args.sample_rate, args.variable, args.join
    )


def open_source(args: argparse.Namespace) -> recording_source:
    return recording_source(open_from(args), args.skip, args.count)
