"""The flowgraph behind `blindchan rx`: one demodulator, whatever the outputs."""

import argparse

import numpy as np
from _blindchan import link_demodulator
from gnuradio import blocks, gr

from .._link import receiver
from ..recordings import file_sink, recording_source
from ..waveforms import Waveform
from .format_options import given_options
from .rx_transfer import Transfer

_EXCERPT_ITEMS = 8000
_DEMODULATOR_OPTIONS = (
    *("max_frequency_offset", "order", "window", "forgetting", "repetitions", "stack"),
    *("mode", "combining", "refine", "track", "start"),
)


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


class Chain(gr.top_block):
    """`link_demodulator` on the source. With --output, that is the one inside `receiver`."""

    def __init__(
        self, source: recording_source, waveform: Waveform, args: argparse.Namespace
    ) -> None:
        gr.top_block.__init__(self, "blindchan rx")
        self.format = waveform.format
        self.transfer: Transfer | None = None
        self.sinks = []
        recording = source.recording
        options = given_options(args, *_DEMODULATOR_OPTIONS)
        if args.output:
            block = receiver(
                waveform, recording.channels, recording.sample_rate, True, True, **options
            )
            self.demodulator, symbols = block.demodulator, (block, 1)
            self.transfer = Transfer(block, args.output, source if args.device else None)
            self.sinks.append(self.transfer.sink)
            self.connect(block, self.transfer.sink)
        else:
            block = self.demodulator = symbols = link_demodulator(
                self.format,
                waveform.method,
                recording.channels,
                waveform.samples_per_symbol,
                **options,
            )
        for port in range(recording.channels):
            self.connect((source, port), (block, port))
        self._excerpt = excerpt_sink(self.format.data_len)
        if args.symbols:
            self.sinks.append(file_sink(args.symbols))
            self.connect(symbols, self.sinks[-1])
        if args.plot:
            self.connect(symbols, self._excerpt)
        elif not args.symbols:
            self.connect(symbols, blocks.null_sink(gr.sizeof_gr_complex))

    def wait(self) -> None:
        if self.transfer:
            self.transfer.watch_while(lambda: gr.top_block.wait(self))
        else:
            gr.top_block.wait(self)

    def failure(self) -> str:
        """Why the stream does not count as decoded, or nothing."""
        if self.transfer:
            return self.transfer.failure()
        status = self.demodulator.status()
        if not status["blocks"]:
            return status["failure"]
        if 2 * status["locked_blocks"] > status["blocks"]:
            return ""
        # The status has the failure of the first stage, which may be the signal's end.
        return self.demodulator.bursts()[-1]["failure"] or (
            f"only {status['locked_blocks']} of {status['blocks']} blocks fit the constellation; "
            "check the format, or choose one burst with --skip and --count"
        )

    def status_line(self) -> str:
        if self.transfer:
            return self.transfer.receiver.status_line()
        status = self.demodulator.status()
        if status["locked"]:
            return f"locked, MER {status['mer_db']:.1f} dB"
        return "estimating" if status["stage"] == "channel" else "searching"

    def constellations(self) -> tuple[np.ndarray, np.ndarray]:
        """The last data symbols before the equalizer, on the first antenna, and after it."""
        fmt, after = self.format, self._excerpt.last()
        start = fmt.guard_len if fmt.guard == "cp" else 0
        before = self.demodulator._recent_blocks().reshape(-1, fmt.total_len)[-len(after) :]
        slots = before[:, start : start + fmt.block_len]
        if fmt.carrier == "ofdm":
            slots = np.fft.fft(slots, norm="ortho")
        return slots[:, fmt.data_slots], after
