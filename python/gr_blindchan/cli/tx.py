"""`blindchan tx`: a file through the transmitter, to a recording or a radio."""

import argparse
import os
import sys
import warnings
from typing import Any

from gnuradio import gr

from .._link import transmitter
from ..recordings import sigmf_sink
from ..waveforms import Waveform, load_waveform
from .format_options import given_options
from .radios import add_radio_arguments, hertz, open_radio
from .running import run_flowgraph
from .tx_input import byte_source, repeating_source
from .tx_output import open_output

_BUFFER_SAMPLES = 1 << 19
# A radio's amplifier and oscillator settle during the lead-in. A HackRF holds 20 buffers of
# 131,072 samples between its driver and the air, and drops them when it closes.
_RADIO_PADDING = {"lead_in": 1000, "silence": 3_000_000}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the bytes to send; - for standard input")
    add("--waveform", default="ofdm", metavar="NAME|FILE", help="default ofdm")
    add("--constellation", metavar="NAME", help="bpsk, qpsk, qam16 or qam64, for the waveform's")
    add("--backoff", type=float, default=12, metavar="DB", help="below full scale (default 12)")
    add("--code", metavar="RATE", help="1/2, 2/3, 3/4 or none, for the waveform's")
    add("--repeat", type=int, default=1, metavar="N", help="copies, which fill each other's holes")
    add("--output", metavar="OUT.sigmf-meta", help="or .cf32, .cs16, .cs8, .cu8, .wav, .npy, or -")
    add("--datatype", metavar="TYPE", help="of raw samples whose name does not say (default cf32)")
    add(
        "--sample-rate",
        type=hertz,
        metavar="HZ",
        help="of the recording, or the radio (8e6 or 2e6)",
    )
    add_radio_arguments(parser, default_gain="the lowest")


def _open_sink(args: argparse.Namespace, waveform: Waveform) -> Any:
    if args.device:
        args.sample_rate = args.sample_rate or waveform.sample_rate
        return open_radio(args, transmits=True)
    inputs = ["/dev/stdin" if args.file == "-" else args.file]
    inputs += [args.waveform] if os.path.isfile(args.waveform) else []
    return open_output(args, waveform, inputs)


def run(args: argparse.Namespace) -> int:
    if bool(args.output) == bool(args.device):
        raise ValueError("the samples need one place to go; give either --output or --device")
    if args.repeat < 1:
        raise ValueError(f"--repeat is {args.repeat}; give the number of copies, 1 or more")
    if args.device and args.datatype:
        raise ValueError("a radio chooses its own datatype; drop --datatype")
    waveform = load_waveform(args.waveform, **given_options(args, "constellation", "code"))
    sender = transmitter(waveform, args.backoff, **(_RADIO_PADDING if args.device else {}))
    sender.set_min_output_buffer(_BUFFER_SAMPLES)
    graph = gr.top_block("blindchan tx")
    source = (
        repeating_source(args.file, graph.stop, args.repeat)
        if args.repeat > 1
        else byte_source(args.file, graph.stop)
    )

    def progress() -> str:
        of_total = f" of {source.total}" if source.total else ""
        return f"{source.done}{of_total} bytes, {sender.clipped()} samples clipped"

    with source.file:
        sink = _open_sink(args, waveform)
        graph.connect(source, sender, sink)
        # With no source given, Ctrl-C sends no end marker, so the receiver knows the file is cut.
        early_end = run_flowgraph(graph, None, [] if args.device else [sink], progress)
    if error := source.error or early_end:
        raise error
    if sender.clipped() > source.done / 100:
        warnings.warn("the limiter distorts the signal; raise --backoff", stacklevel=1)
    target = sigmf_sink.files(args.output)[0] if isinstance(sink, sigmf_sink) else args.output
    copies = f" {args.repeat} times" if args.repeat > 1 and source.done else ""
    print(
        f"sent {source.done // args.repeat} bytes{copies} as {waveform.name} "
        f"to {args.device or target}, "
        f"{sender.clipped()} samples clipped",
        file=sys.stderr if args.output in ("-", "/dev/stdout") else sys.stdout,
    )
    return 0
