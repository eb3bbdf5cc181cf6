"""`blindchan tx`: a file through the transmitter, to a recording or a radio."""

import argparse
import os
import select
import stat
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from gnuradio import gr

from .._link import transmitter
from ..recordings import file_sink, sigmf_sink
from ..recordings._source import WORK_DONE
from ..waveforms import Waveform, load_waveform
from .outputs import check_outputs
from .radios import add_radio_arguments, hertz, open_radio
from .running import run_flowgraph

_RAW_ENDINGS = (".cf32", ".cfile", ".fc32")
_BUFFER_SAMPLES = 1 << 19
# A radio's amplifier and oscillator settle during the lead-in. A HackRF holds 20 buffers of
# 131,072 samples between its driver and the air, and drops them when it closes.
_RADIO_PADDING = {"lead_in": 1000, "silence": 3_000_000}


class _byte_source(gr.sync_block):
    """A file or a pipe. A failed read calls `abort`, since a stream's end would be sent as such."""

    def __init__(self, path: str, abort: Callable[[], None]) -> None:
        gr.sync_block.__init__(self, "byte_source", None, [np.uint8])
        self.path = path
        self.file = open(os.dup(0) if path == "-" else path, "rb", buffering=0)  # noqa: SIM115
        facts = os.fstat(self.file.fileno())
        self.total = facts.st_size if stat.S_ISREG(facts.st_mode) else None
        self.done = 0
        self.error: OSError | None = None
        self._abort = abort

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self.error or not select.select([self.file], [], [], 0.1)[0]:
            return 0
        try:
            count = self.file.readinto(output_items[0].data)
        except OSError as error:
            self.error = OSError(error.errno, error.strerror, self.path)
            self._abort()
            return 0
        self.done += count or 0
        return WORK_DONE if count == 0 else count or 0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the bytes to send; - for standard input")
    add("--waveform", default="ofdm", metavar="NAME|FILE", help="default ofdm")
    add("--constellation", metavar="NAME", help="bpsk, qpsk, qam16 or qam64, for the waveform's")
    add("--backoff", type=float, default=12, metavar="DB", help="below full scale (default 12)")
    add("--output", metavar="OUT.sigmf-meta", help="a recording; raw for OUT.cf32 and for -")
    add("--sample-rate", type=hertz, metavar="HZ", help="of the radio (default 8e6) or recording")
    add_radio_arguments(parser, default_gain="the lowest")


def _open_recording(args: argparse.Namespace, waveform: Waveform) -> file_sink:
    inputs = ["/dev/stdin" if args.file == "-" else args.file]
    inputs += [args.waveform] if os.path.isfile(args.waveform) else []
    if args.output == "-" or Path(args.output).suffix.lower() in _RAW_ENDINGS:
        check_outputs([args.output], inputs)
        return file_sink(args.output)
    check_outputs(sigmf_sink.files(args.output), inputs)
    return sigmf_sink(
        args.output,
        sample_rate=args.sample_rate,
        frequency=args.frequency,
        description=waveform.description or None,
        extension={"waveform": waveform.to_dict()},
    )


def run(args: argparse.Namespace) -> int:
    if bool(args.output) == bool(args.device):
        raise ValueError("the samples need one place to go; give either --output or --device")
    changes = {"constellation": args.constellation} if args.constellation else {}
    waveform = load_waveform(args.waveform, **changes)
    sender = transmitter(waveform, args.backoff, **(_RADIO_PADDING if args.device else {}))
    sender.set_min_output_buffer(_BUFFER_SAMPLES)
    graph = gr.top_block("blindchan tx")
    source = _byte_source(args.file, graph.stop)

    def progress() -> str:
        of_total = f" of {source.total}" if source.total else ""
        return f"{source.done}{of_total} bytes, {sender.clipped()} samples clipped"

    with source.file:
        sink = open_radio(args, transmits=True) if args.device else _open_recording(args, waveform)
        graph.connect(source, sender, sink)
        # With no source given, Ctrl-C sends no end marker, so the receiver knows the file is cut.
        early_end = run_flowgraph(graph, None, [] if args.device else [sink], progress)
    if error := source.error or early_end:
        raise error
    if sender.clipped() > source.done / 100:
        warnings.warn("the limiter distorts the signal; raise --backoff", stacklevel=1)
    print(
        f"sent {source.done} bytes as {waveform.name} to {args.device or args.output}, "
        f"{sender.clipped()} samples clipped",
        file=sys.stderr if args.output in ("-", "/dev/stdout") else sys.stdout,
    )
    return 0
