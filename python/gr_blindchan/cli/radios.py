"""A UHD or SoapySDR device in place of a file."""

import argparse
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from gnuradio import blocks, gr

from .errors import BAD_INPUT, CommandError, describe

DEFAULT_SAMPLE_RATE = 8e6  # the least that suits a HackRF
_BUFFER_SAMPLES = 1 << 21  # 100 ms at 20 MS/s, for the receiver's pauses while it locks
_PREFIXES = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}


def hertz(text: str) -> float:
    """Above zero, written like 915e6, 915M or 2.4GHz."""
    match = re.fullmatch(r"\s*\+?((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([kMG]?)(?:Hz)?\s*", text)
    if not match or not 0 < (value := float(match[1]) * _PREFIXES[match[2]]) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is no frequency above 0, like 915e6 or 915M")
    return value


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


@contextmanager
def _explained(device: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, RuntimeError, LookupError) as error:
        raise CommandError(
            f"cannot open the radio {device} ({describe(error)}); check its cable and its driver "
            "with uhd_find_devices or SoapySDRUtil --find",
            BAD_INPUT,
        ) from error


def _require_within(name: str, value: float, ranges: list[tuple[float, float]]) -> None:
    """Drivers clip a setting in silence, and a transmitter would then be on another frequency."""
    if ranges and not any(low <= value <= high for low, high in ranges):
        known = ", ".join(f"{low:g} to {high:g}" for low, high in ranges)
        raise ValueError(f"the radio cannot do --{name} {value:g}; give {known}")


def _require_antenna(name: str, known: list[str]) -> None:
    if name not in known:
        raise ValueError(f"the radio has no antenna {name}; give one of {', '.join(known)}")


def _choose_gain(args: argparse.Namespace, low: float, high: float, transmits: bool) -> float:
    if args.gain is None:
        return low if transmits else (low + high) / 2
    _require_within("gain", args.gain, [(low, high)])
    return args.gain


def _open_uhd(address: str, args: argparse.Namespace, channels: int, transmits: bool) -> Any:
    from gnuradio import uhd

    stream = uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))
    radio = uhd.usrp_sink(address, stream, "") if transmits else uhd.usrp_source(address, stream)
    radio.set_samp_rate(args.sample_rate)
    for channel in range(channels):
        tunable, gains = radio.get_freq_range(channel), radio.get_gain_range(channel)
        _require_within("frequency", args.frequency, [(tunable.start(), tunable.stop())])
        radio.set_gain(_choose_gain(args, gains.start(), gains.stop(), transmits), channel)
        radio.set_center_freq(args.frequency, channel)
        if args.antenna:
            _require_antenna(args.antenna, radio.get_antennas(channel))
            radio.set_antenna(args.antenna, channel)
    return radio, radio.get_samp_rate()


def _open_soapy(address: str, args: argparse.Namespace, channels: int, transmits: bool) -> Any:
    from gnuradio import soapy

    radio = (soapy.sink if transmits else soapy.source)(
        address, "fc32", channels, "", "", [""], [""]
    )
    for channel in range(channels):
        for name, value, ranges in [
            ("sample-rate", args.sample_rate, radio.get_sample_rate_range(channel)),
            ("frequency", args.frequency, radio.get_frequency_range(channel)),
        ]:
            _require_within(name, value, [(each.minimum(), each.maximum()) for each in ranges])
        gains = radio.get_gain_range(channel)
        radio.set_sample_rate(channel, args.sample_rate)
        radio.set_gain(channel, _choose_gain(args, gains.minimum(), gains.maximum(), transmits))
        radio.set_frequency(channel, args.frequency)
        if args.antenna:
            _require_antenna(args.antenna, radio.list_antennas(channel))
            radio.set_antenna(channel, args.antenna)
    # A stream that fails to open in the scheduler's thread hangs the flowgraph's start.
    radio.start()
    radio.stop()
    return radio, radio.get_sample_rate(0)


def open_radio(args: argparse.Namespace, transmits: bool, channels: int = 1) -> Any:
    """The tuned sink or source. It sets `args.sample_rate` where the user did not."""
    if args.frequency is None:
        legal = " on which you may transmit" if transmits else ""
        raise ValueError(f"the radio has no frequency; give --frequency with one{legal}")
    if args.sample_rate is None:
        args.sample_rate = DEFAULT_SAMPLE_RATE
    if not 0 < args.sample_rate < math.inf or channels < 1:
        raise ValueError("the sample rate or the channel count is not above 0; give a larger one")
    driver, _, rest = args.device.partition(",")
    with _explained(args.device):
        if driver == "uhd":
            radio, rate = _open_uhd(rest, args, channels, transmits)
        else:
            address = args.device if "=" in driver else f"driver={args.device}"
            radio, rate = _open_soapy(address, args, channels, transmits)
    # The receiver follows 50 ppm between the two clocks, and a rounded rate would use that up.
    if not math.isclose(rate, args.sample_rate, rel_tol=1e-6):
        raise ValueError(
            f"the radio runs at {rate:.9g} samples a second, not {args.sample_rate:.9g}; "
            "give both ends a --sample-rate that they can do"
        )
    return radio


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
