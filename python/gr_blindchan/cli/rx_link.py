"""The flowgraph behind `blindchan rx --output`, from samples to a file."""

import argparse
import threading
import warnings
from typing import Any

from _blindchan import block_sync
from gnuradio import blocks, gr

from .._link import receiver
from ..waveforms import Waveform, load_waveform
from .format_options import given_options
from .packet_sink import packet_sink
from .rx_chain import SymbolChain, stage_flags

_COUNTS = ("packets", "bytes", "lost_packets", "lost_bytes", "total_bytes", "ignored_packets")
_NAMED_LOSSES = 8
_POLL_SECONDS = 0.1


class LinkChain(SymbolChain):
    """`receiver` in place of the three separate blocks. Its demodulator reports for them."""

    def __init__(self, source: Any, fmt: Any, waveform: Any, args: argparse.Namespace) -> None:
        if flags := stage_flags(args):
            raise ValueError(
                f"the link's receiver has no {', '.join(flags)}; leave that or --output out"
            )
        gr.top_block.__init__(self, "blindchan rx")
        self.format = fmt
        self._waveform: Waveform = load_waveform(
            waveform, format=fmt, **given_options(args, "method")
        )
        self._radio = source if args.device else None
        shows_symbols = bool(args.symbols or args.plot)
        self._receiver = receiver(
            self._waveform,
            source.recording.channels,
            source.recording.sample_rate,
            once=True,
            symbols=shows_symbols,
            max_frequency_offset=args.max_frequency_offset,
        )
        self.synchronizer = self.equalizer = self._receiver.demodulator
        for port in range(source.recording.channels):
            self.connect((source, port), (self._receiver, port))
        self.sinks = []
        if shows_symbols:
            synchronized = self._blocks_for_plot(source, args) if args.plot else None
            self._connect_outputs(args, synchronized, (self._receiver, 1))
        self._file = packet_sink(args.output)
        self.sinks.insert(0, self._file)
        self.connect(self._receiver, self._file)

    def _blocks_for_plot(self, source: Any, args: argparse.Namespace) -> gr.basic_block:
        """The receiver does not put out what it equalizes, so a second synchronizer does."""
        oversampling = self._waveform.samples_per_symbol
        options = given_options(args, "max_frequency_offset")
        synchronizer = block_sync(self.format, samples_per_symbol=oversampling, **options)
        self.connect(source, synchronizer)
        for port in range(1, oversampling):
            self.connect((synchronizer, port), blocks.null_sink(gr.sizeof_gr_complex))
        return synchronizer

    def wait(self) -> None:
        """A radio has no end of its own, so the file's end ends its stream."""
        ended = threading.Event()
        if self._radio:
            threading.Thread(target=self._finish_radio, args=[self._radio, ended]).start()
        gr.top_block.wait(self)
        ended.set()

    def _finish_radio(self, radio: Any, ended: threading.Event) -> None:
        while not ended.wait(_POLL_SECONDS):
            status = self._receiver.decoder.status()
            if status["total_bytes"] is not None or status["ignored_packets"]:
                radio.finish()

    def method(self) -> str:
        return self._receiver.demodulator.method()

    def status_line(self) -> str:
        return self._receiver.status_line()

    def _failing_stage(self) -> tuple[str, str]:
        """The furthest stage that the whole stream reached, and why it got no further."""
        status = self._receiver.status()
        if status["transfers"]:
            return "locked", ""
        if not status["blocks"]:
            return status["stage"], status["failure"]
        if 2 * status["locked_blocks"] > status["blocks"]:
            return "packets", self._receiver.decoder.status()["failure"]
        return "channel", (
            "blocks arrive, but no channel makes them fit the constellation; "
            "use the transmitter's waveform and constellation, or raise the SNR"
        )

    def failure(self) -> str:
        stage, cause = self._failing_stage()
        return cause and f"the {stage} stage fails: {cause}"

    def delivery(self) -> dict[str, Any]:
        """After the run, completes the file and gives the report's keys about it."""
        status = self._receiver.decoder.status()
        if not self._file.error:
            self._file.end_at(status["bytes"] + status["lost_bytes"])
        if status["ignored_packets"]:
            warnings.warn("a second transfer followed the first, and was ignored", stacklevel=1)
        return {
            "stage": self._failing_stage()[0],
            "failure": self.failure() or self._what_is_missing(status),
            **{key: status[key] for key in _COUNTS},
            "losses": self._file.losses,
        }

    def _what_is_missing(self, status: dict[str, Any]) -> str:
        missing = []
        if status["lost_packets"]:
            losses = self._file.losses
            ranges = [f"{start}-{start + size - 1}" for start, size in losses[:_NAMED_LOSSES]]
            more = " and more, see --report" if len(losses) > len(ranges) else ""
            sent = status["packets"] + status["lost_packets"]
            missing.append(
                f"lost {status['lost_packets']} of {sent} packets (bytes {', '.join(ranges)}{more})"
            )
        if status["total_bytes"] is None:
            known = status["bytes"] + status["lost_bytes"]
            missing.append(f"the file's end never arrived, so bytes from {known} on may be lost")
        kept = f"; kept the {status['bytes']} bytes that arrived in {self._file.path}"
        return ", and ".join(missing) + kept if missing else ""
