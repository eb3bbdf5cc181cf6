"""`blindchan loopback`: sends and receives in one process, and says what to change."""

import argparse
import re
import sys
from contextlib import closing

import numpy as np

from ..recordings import sigmf_sink
from ..waveforms import Waveform, load_waveform
from . import loopback_report
from .errors import CommandError
from .format_options import given_options
from .loopback_air import Air, RadioAir, SimulatedAir
from .loopback_signal import LoopbackSignal, Reception
from .option_types import hertz
from .outputs import check_outputs, write_json
from .radios import add_radio_arguments

_GAIN_STEP_DB = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "--device, --gain and --antenna are the receiver's. With no --device, the air is "
        "simulated. The exit status is 0 if every packet arrived."
    )
    add = parser.add_argument
    add("--waveform", default="ofdm", metavar="NAME|FILE", help="default ofdm")
    add("--constellation", metavar="NAME", help="bpsk, qpsk, qam16 or qam64, for the waveform's")
    add("--code", metavar="RATE", help="1/2, 2/3, 3/4 or none (default the waveform's, or 1/2)")
    add("--sample-rate", type=hertz, metavar="HZ", help="default 8M, or what the radios can do")
    add("--save", metavar="OUT.sigmf-meta", help="keep the received samples")
    add("--report", metavar="OUT.json", help="the figures and the advice")
    add_radio_arguments(parser, default_gain="the middle of its range")
    add = parser.add_argument_group("transmitter").add_argument
    add("--tx-device", metavar="DRIVER[,KEY=VALUE...]", help="a second radio (default --device)")
    add("--tx-antenna", metavar="NAME", help="its port")
    add(
        "--max-tx-gain",
        type=float,
        metavar="DB",
        help="the gain rises from the lowest, at most to this (default the middle of its range)",
    )


def _waveform(args: argparse.Namespace) -> Waveform:
    waveform = load_waveform(args.waveform, **given_options(args, "constellation"))
    return load_waveform(waveform, code=args.code or waveform.code or "1/2")


def _raise_gain(air: Air, signal: LoopbackSignal) -> Reception:
    """Listens at each transmit gain from the lowest, until the signal is strong enough."""
    gain = air.lowest_tx_gain
    while True:
        reception = signal.find_in(air.capture(gain))
        print(f"transmit gain {gain:g} dB: level {reception.level_db:.0f} dBFS", file=sys.stderr)
        if gain >= air.highest_tx_gain or reception.is_strong:
            return reception
        gain = min(gain + _GAIN_STEP_DB, air.highest_tx_gain)


def _save(path: str, air: Air, waveform: Waveform, samples: np.ndarray) -> None:
    sink = sigmf_sink(
        path,
        sample_rate=air.sample_rate,
        frequency=air.frequency,
        description=f"blindchan loopback through {air.name}",
        extension={"waveform": waveform.to_dict(), "tx_gain": air.tx_gain, "rx_gain": air.rx_gain},
    )
    with closing(sink):
        sink.write(samples)


def run(args: argparse.Namespace) -> int:
    if args.tx_device and not args.device:
        raise ValueError("there is no receiving radio; give --device as well as --tx-device")
    if args.save and re.search(r"\.(?!sigmf-)[a-z]\w*$", args.save.lower()):
        raise ValueError(
            "--save writes SigMF, which holds the waveform; end the name in .sigmf-meta"
        )
    saved = sigmf_sink.files(args.save) if args.save else ()
    check_outputs([*saved, args.report], [args.waveform])
    waveform = _waveform(args)
    signal = LoopbackSignal(waveform)
    with closing((RadioAir if args.device else SimulatedAir)(args, signal)) as air:
        reception = _raise_gain(air, signal)
        if args.save:  # before the radios close, which a driver may never finish
            _save(args.save, air, waveform, reception.samples)
    report = loopback_report.measure(air, signal, reception)
    if args.report:
        write_json(args.report, report)
    print(loopback_report.as_text(report), file=sys.stderr if args.report == "-" else sys.stdout)
    if report["packets"] < report["sent_packets"]:
        keep = "" if args.save else ", and keep the samples with --save"
        arrived = f"{report['packets']} of {report['sent_packets']} packets arrived"
        raise CommandError(f"{arrived}; follow the advice above{keep}")
    return 0
