"""Runs the receiver on a guess."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from _blindchan import block_format, link_demodulator
from gnuradio import blocks, gr

from .._tuning import plan_tuning
from ..waveforms import Waveform


@dataclass(frozen=True)
class Guess:
    """A waveform, with `decimation` of the recording's samples for each of its own, and with
    subcarrier 0 at `center` cycles per sample."""

    waveform: Waveform
    decimation: float
    center: float

    @property
    def format(self) -> block_format:
        return self.waveform.format

    def with_format(self, fmt: block_format) -> "Guess":
        return replace(self, waveform=replace(self.waveform, format=fmt))


@dataclass(frozen=True)
class Reception:
    guess: Guess  # with the centre that the receiver found
    failure: str  # why there is no lock, or empty
    symbols: np.ndarray | None = None  # [block, symbol]: with a lock, the blocks that are data
    taps: np.ndarray | None = None  # [stream, tap]
    burst: dict[str, Any] = field(default_factory=dict)  # as link_demodulator.bursts() has it


def tuned(samples: np.ndarray, guess: Guess, is_real: bool) -> np.ndarray:
    waveform = replace(guess.waveform, sample_rate=None, center=0)
    center = guess.center * guess.decimation
    tuning = plan_tuning(guess.decimation, waveform, signal_rate=1, center=center, real=is_real)
    return tuning.apply(samples)


def run_on(samples: np.ndarray, block: Any, sink: Any) -> None:
    graph = gr.top_block()
    for antenna, row in enumerate(samples):
        graph.connect(blocks.vector_source_c(row.tolist()), (block, antenna))
    graph.connect(block, sink)
    graph.run()


def receive(samples: np.ndarray, guess: Guess, is_real: bool) -> Reception:
    """The tuner and the demodulator of `rx`. The result is that of the longest burst."""
    fmt, oversampling = guess.format, guess.waveform.samples_per_symbol
    try:
        samples = tuned(samples, guess, is_real)
        demodulator = link_demodulator(fmt, "auto", len(samples), oversampling, mode="zf")
    except ValueError as error:  # a format or a rate beyond the receiver's limits
        return Reception(guess, str(error))
    sink = blocks.vector_sink_c()
    run_on(samples, demodulator, sink)
    bursts = demodulator.bursts()
    if not bursts:
        return Reception(guess, demodulator.status()["failure"] or "the receiver found no blocks")
    burst = max(bursts, key=lambda each: (each["data_blocks"], each["blocks"]))
    symbols = np.array(sink.data(), np.complex64).reshape(-1, fmt.data_len)
    symbols = symbols[burst["first_block"] :][: burst["blocks"]]
    failure = burst["failure"]
    if burst["locked"] and 2 * burst["data_blocks"] < burst["blocks"]:
        failure = "the lock held for under half of the blocks"
    if not failure and burst["data_runs"]:
        symbols = np.vstack([symbols[first:][:count] for first, count in burst["data_runs"]])
    channel = demodulator.channel()
    center = guess.center + burst["frequency_offset"] / guess.decimation
    return Reception(
        replace(guess, center=center), failure, symbols, channel and channel.taps[:, 0], burst
    )
