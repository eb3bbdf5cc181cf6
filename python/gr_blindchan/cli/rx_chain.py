"""The flowgraph behind `blindchan rx`, from samples to data symbols."""

import argparse
from typing import Any

import numpy as np
from _blindchan import (
    block_sync,
    channel_estimator,
    fde_equalizer,
    link_demodulator,
    make_estimator,
)
from gnuradio import gr

from ..recordings import file_sink, recording_source
from .format_options import given_options

_EXCERPT_ITEMS = 8000
_STAGE_OPTIONS = ("order", "window", "forgetting", "repetitions", "stack", "mode", "combining")
_STAGE_SWITCHES = ("refine", "track")


def stage_flags(args: argparse.Namespace) -> list[str]:
    """The flags given that only the separate estimator and equalizer have."""
    given = given_options(args, *_STAGE_OPTIONS, *_STAGE_SWITCHES)
    return [f"--no-{name}" if name in _STAGE_SWITCHES else f"--{name}" for name in given]


class excerpt_sink(gr.sync_block):
    """Keeps the last whole blocks of a stream, and gives them as [block, item]."""

    def __init__(self, block_len: int) -> None:
        gr.sync_block.__init__(self, "excerpt_sink", [np.complex64], None)
        self._block_len = block_len
        self._limit = block_len * max(8, _EXCERPT_ITEMS // block_len)
        self._tail = np.empty(0, np.complex64)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        items = input_items[0]
        kept = self._limit + (self.nitems_read(0) + len(items)) % self._block_len
        self._tail = np.concatenate([self._tail, items[-kept:]])[-kept:]
        return len(items)

    def last(self) -> np.ndarray:
        whole = len(self._tail) - len(self._tail) % self._block_len
        return self._tail[:whole].reshape(-1, self._block_len)


class SymbolChain(gr.top_block):
    def __init__(
        self, source: recording_source, fmt: Any, waveform: Any, args: argparse.Namespace
    ) -> None:
        gr.top_block.__init__(self, "blindchan rx")
        self.format = fmt
        antennas = source.recording.channels
        oversampling = waveform.samples_per_symbol if waveform else 1
        streams = antennas * oversampling
        method = args.method or (waveform.method if waveform else "auto")
        options = given_options(args, "order", "repetitions", "stack")
        self.estimator = channel_estimator(
            make_estimator(method, fmt, rx=streams, **options),
            **given_options(args, "window", "forgetting"),
        )
        self.synchronizer = block_sync(
            fmt,
            rx=antennas,
            samples_per_symbol=oversampling,
            **given_options(args, "order", "max_frequency_offset"),
        )
        self.equalizer = fde_equalizer(
            fmt, rx=streams, **given_options(args, "mode", "combining", "refine", "track")
        )
        for port in range(antennas):
            self.connect((source, port), (self.synchronizer, port))
        for port in range(streams):
            self.connect((self.synchronizer, port), (self.estimator, port), (self.equalizer, port))
        self._connect_outputs(args, self.synchronizer, self.equalizer)

    def _connect_outputs(self, args: argparse.Namespace, blocks: Any, symbols: Any) -> None:
        self.sinks = [file_sink(args.symbols)] if args.symbols else []
        self._before = excerpt_sink(self.format.total_len)
        self._after = excerpt_sink(self.format.data_len)
        if args.plot:
            self.connect(blocks, self._before)
        if args.plot or not args.symbols:
            self.connect(symbols, self._after)
        for sink in self.sinks:
            self.connect(symbols, sink)

    def method(self) -> str | None:
        estimate = self.estimator.last_estimate()
        return estimate.method if estimate else None

    def failure(self) -> str:
        """Why the stream does not count as decoded, or nothing."""
        timing, quality = self.synchronizer.status(), self.equalizer.status()
        if not timing["blocks"]:
            return timing["failure"]
        if 2 * quality["locked_blocks"] > quality["blocks"]:
            return ""
        # A demodulator's failure is that of its first stage, which may be the signal's end.
        is_of_channel = quality.get("stage", "channel") == "channel"
        return (is_of_channel and quality["failure"]) or (
            f"only {quality['locked_blocks']} of {quality['blocks']} blocks fit the constellation; "
            "check the format, or choose one burst with --skip and --count"
        )

    def status_line(self) -> str:
        quality = self.equalizer.status()
        if not self.synchronizer.status()["locked"]:
            return "searching"
        return f"locked, MER {quality['mer_db']:.1f} dB" if quality["locked"] else "estimating"

    def constellations(self) -> tuple[np.ndarray, np.ndarray]:
        """The last data symbols before the equalizer, on the first antenna, and after it."""
        fmt = self.format
        start = fmt.guard_len if fmt.guard == "cp" else 0
        slots = self._before.last()[:, start : start + fmt.block_len]
        if fmt.carrier == "ofdm":
            slots = np.fft.fft(slots, norm="ortho")
        return slots[:, fmt.data_slots], self._after.last()


class DemodulatorChain(SymbolChain):
    """`link_demodulator` in place of the three blocks: it estimates only while it has no lock."""

    def __init__(
        self, source: recording_source, fmt: Any, waveform: Any, args: argparse.Namespace
    ) -> None:
        gr.top_block.__init__(self, "blindchan rx")
        self.format = fmt
        self.synchronizer = self.equalizer = link_demodulator(
            fmt,
            method=args.method or waveform.method,
            rx=source.recording.channels,
            samples_per_symbol=waveform.samples_per_symbol,
            **given_options(args, "max_frequency_offset"),
        )
        for port in range(source.recording.channels):
            self.connect((source, port), (self.equalizer, port))
        self._connect_outputs(args, None, self.equalizer)

    def method(self) -> str | None:
        return self.equalizer.method()

    def status_line(self) -> str:
        is_estimating = self.equalizer.status()["stage"] == "channel"
        return "estimating" if is_estimating else super().status_line()
