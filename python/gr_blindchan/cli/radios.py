"""A UHD or SoapySDR device in place of a file."""

import argparse
import math
import sys
from types import SimpleNamespace
from typing import Any

from gnuradio import blocks, gr

from .option_types import hertz as hertz
from .radio_tuning import DEFAULT_SAMPLE_RATE, Radio

_BUFFER_SAMPLES = 1 << 21  # 100 ms at 20 MS/s, for the receiver's pauses while it locks


def add_radio_arguments(parser: argparse.ArgumentParser, default_gain: str) -> None:
    add = parser.add_argument_group("radio").add_argument
    add(
        "--device",
        metavar="DRIVER[,KEY=VALUE...]",
        help="uhd, or a SoapySDR driver such as hackrf, with its device arguments",
    )
    add("--frequency", type=hertz, metavar="HZ", help="the centre frequency; there is no default")
    add("--gain", type=float, metavar="DB", help=f"overall gain (default {default_gain})")
    add("--antenna", metavar="NAME", help="the radio's port, such as TX/RX or RX2")
    add("--bandwidth", type=hertz, metavar="HZ", help="of its filter (default the sample rate)")


def require_frequency(args: argparse.Namespace, transmits: bool) -> None:
    if args.frequency is None:
        legal = " on which you may transmit" if transmits else ""
        raise ValueError(f"the radio has no frequency; give --frequency with one{legal}")


def open_radio(args: argparse.Namespace, transmits: bool, channels: int = 1) -> Any:
    """The tuned sink or source. It sets `args.sample_rate` where the user did not."""
    require_frequency(args, transmits)
    if channels < 1 or not (args.sample_rate is None or 0 < args.sample_rate < math.inf):
        raise ValueError("the sample rate or the channel count is not above 0; give a larger one")
    radio = Radio(args.device, transmits, channels)
    if args.sample_rate is None:
        args.sample_rate = radio.usual_sample_rate()
        if args.sample_rate != DEFAULT_SAMPLE_RATE:
            rate = f"{args.sample_rate / 1e6:g}M"
            note = f"this radio runs at {rate}S/s; give the other end --sample-rate {rate}"
            print(f"blindchan: {note}", file=sys.stderr)
    radio.tune(args.frequency, args.sample_rate, args.bandwidth, args.gain, args.antenna)
    return radio.block


class radio_source(gr.hier_block2):
    """A radio that behaves as a recording_source does, with --channels, --skip and --count."""

    error = None

    def __init__(self, args: argparse.Namespace) -> None:
        if args.recording:
            raise ValueError("there are two inputs; give either a recording or --device")
        if args.skip < 0 or (args.count is not None and args.count < 1):
            raise ValueError("--skip or --count is too small; give at least 0 and at least 1")
        channels = 1 if args.channels is None else args.channels
        radio = open_radio(args, transmits=False, channels=channels)
        ports = gr.io_signature(channels, channels, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "radio_source", gr.io_signature(0, 0, 0), ports)
        self.recording = SimpleNamespace(
            channels=channels, sample_rate=args.sample_rate, files=[], extension={}
        )
        self.total = args.count
        self._heads = [
            blocks.head(gr.sizeof_gr_complex, min(args.count or 2**63, 2**63))
            for _ in range(channels)
        ]
        for port, head in enumerate(self._heads):
            skipping = [blocks.skiphead(gr.sizeof_gr_complex, args.skip)] if args.skip else []
            head.set_min_output_buffer(0, _BUFFER_SAMPLES)
            self.connect((radio, port), *skipping, head, (self, port))

    @property
    def done(self) -> int:
        return self._heads[0].nitems_written(0)

    def finish(self) -> None:
        """Ends the stream here. Unlike stopping the graph, this lets later blocks empty."""
        for head in self._heads:
            head.set_length(0)
