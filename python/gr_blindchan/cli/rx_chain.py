"""The flowgraph behind `blindchan rx`: one demodulator, whatever the outputs."""

import argparse
from typing import Any

import numpy as np
import pmt
from _blindchan import link_demodulator
from gnuradio import blocks, gr

from .._link import receiver
from .._tuning import Tuning, tuning_block
from ..recordings import file_sink, recording_source
from ..waveforms import Waveform
from .format_options import given_options
from .rx_transfer import Transfer

_EXCERPT_ITEMS = 32000
_DEMODULATOR_OPTIONS = (
    *("max_frequency_offset", "order", "window", "forgetting", "repetitions", "stack"),
    *("mode", "combining", "refine", "track", "start", "power", "suppress_interference"),
    "throttle",
)


def _trusted(fmt: Any, burst: dict[str, Any]) -> Any:
    """Which data symbols of a block the burst's lock vouches for."""
    doubtful = burst["doubtful_subcarriers"]
    return fmt.carrier != "ofdm" or ~np.isin(fmt.occupied_carriers, doubtful)


class excerpt_sink(gr.sync_block):
    """Keeps the last whole blocks of a stream, and gives them as [block, item]."""

    def __init__(self, block_len: int) -> None:
        gr.sync_block.__init__(self, "excerpt_sink", [np.complex64], None)
        self._block_len = block_len
        self._limit = block_len * max(8, _EXCERPT_ITEMS // block_len)
        self._tail = np.empty(0, np.complex64)
        self._seen = 0

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        items = input_items[0]
        self._seen += len(items)
        kept = self._limit + self._seen % self._block_len
        self._tail = np.concatenate([self._tail, items[-kept:]])[-kept:]
        return len(items)

    def last(self) -> tuple[int, np.ndarray]:
        """The number of the first of them, and the blocks."""
        whole = len(self._tail) - len(self._tail) % self._block_len
        first = (self._seen - len(self._tail)) // self._block_len
        return first, self._tail[:whole].reshape(-1, self._block_len)


class Chain(gr.top_block):
    """A tuner and `link_demodulator` on the source. With --output, that is inside `receiver`."""

    def __init__(
        self, source: recording_source, waveform: Waveform, tuning: Tuning, args: argparse.Namespace
    ) -> None:
        gr.top_block.__init__(self, "blindchan rx")
        self.waveform, self.tuning = waveform, tuning
        self.transfer: Transfer | None = None
        self.sinks = []
        recording = source.recording
        options = given_options(args, *_DEMODULATOR_OPTIONS)
        # A file can wait, so nothing in it is skipped.
        is_stored = not args.device and all(path.is_file() for path in recording.files)
        options.setdefault("throttle", not is_stored)
        if "max_frequency_offset" in options and tuning.decimation != 1:
            options["max_frequency_offset"] = min(
                args.max_frequency_offset * tuning.decimation, 0.5
            )
        if args.output:
            block = receiver(
                waveform, recording.channels, tuning.signal_rate, False, True, **options
            )
            self.demodulator, symbols = block.demodulator, (block, 1)
            self.transfer = Transfer(block, args.output, source, is_live=bool(args.device))
            self.sinks.append(self.transfer.sink)
            self.connect(block, self.transfer.sink)
        else:
            block = self.demodulator = symbols = link_demodulator(
                waveform.format,
                waveform.method,
                recording.channels,
                waveform.samples_per_symbol,
                constellation="auto" if waveform.finds_constellation else None,
                **options,
            )
        front_end = [tuning_block(tuning, recording.channels)] if tuning.is_needed else []
        for port in range(recording.channels):
            self.connect(*((each, port) for each in (source, *front_end, block)))
        self._burst_log = blocks.message_debug()
        if not args.output and not args.device:
            self.msg_connect(self.demodulator, "bursts", self._burst_log, "store")
        self._excerpt = excerpt_sink(waveform.format.data_len)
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

    def bursts(self) -> list[dict[str, Any]]:
        """The demodulator keeps only the latest, so the log has those before them."""
        latest = self.demodulator.bursts()
        if len(latest) == self.demodulator.status()["locks"] or not latest:
            return latest
        messages = map(self._burst_log.get_message, range(self._burst_log.num_messages()))
        logged = map(pmt.to_python, messages)
        return [each for each in logged if each["first_block"] < latest[0]["first_block"]] + latest

    def status_line(self) -> str:
        if self.transfer:
            return self.transfer.receiver.status_line()
        status = self.demodulator.status()
        if status["locked"]:
            return f"locked, MER {status['mer_db']:.1f} dB"
        return "estimating" if status["stage"] == "channel" else "searching"

    def constellations(self) -> tuple[np.ndarray, np.ndarray]:
        """The last data symbols before the equalizer, on the first antenna, and after it."""
        fmt, (first, after) = self.waveform.format, self._excerpt.last()
        is_data = np.zeros(after.shape, bool)
        for burst in self.demodulator.bursts():
            for start, count in burst["data_runs"] if burst["locked"] else []:
                place = burst["first_block"] + start - first
                is_data[max(place, 0) : max(place + count, 0)] = _trusted(fmt, burst)
        start = fmt.guard_len if fmt.guard == "cp" else 0
        before = self.demodulator._recent_blocks().reshape(-1, fmt.total_len)[-len(after) :]
        slots = before[:, start : start + fmt.block_len]
        if fmt.carrier == "ofdm":
            slots = np.fft.fft(slots, norm="ortho")
        return slots[:, fmt.data_slots], after[is_data] if is_data.any() else after
