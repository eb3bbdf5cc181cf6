"""How long a chain can keep its source waiting, and what piles up meanwhile at 20 MS/s.

A paced source would measure the machine's other work too. So the source hands over one small piece
at a time, and notes the CPU time that the chain spends on each.
"""

import time
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .._link import receiver
from . import _chains, _signals
from ._timing import Benchmark, Timing, Trial, require, timed

SOURCE_RATE = 20e6
_PIECE = 16384
_POLL_SECONDS = 5e-4
_POLLS = 1000


class _stepping_source(gr.sync_block):
    def __init__(self, samples: np.ndarray, reader: Any) -> None:
        gr.sync_block.__init__(self, "stepping_source", None, [np.complex64] * len(samples))
        self.set_output_multiple(_PIECE)
        self._samples = samples
        self._reader = reader
        self.others_cpu: list[float] = []
        self.most_room = 0

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        start = self.nitems_written(0)
        self.most_room = max(self.most_room, len(output_items[0]))
        # Waiting by returning nothing would wake the reader, at a cost that is not the chain's.
        for _ in range(_POLLS):
            time.sleep(_POLL_SECONDS)
            if self._reader.nitems_read(0) == start:
                break
        else:
            return 0
        self.others_cpu.append(time.process_time() - time.thread_time())
        if start + _PIECE > self._samples.shape[1]:
            return -1
        for output, row in zip(output_items, self._samples, strict=True):
            output[:_PIECE] = row[start : start + _PIECE]
        return _PIECE


def worst_backlog(costs: np.ndarray, piece: int) -> float:
    """The most samples that wait, if one core spends these seconds on successive pieces."""
    waiting = worst = 0.0
    for cost in costs:
        waiting = max(waiting - piece, 0) + cost * SOURCE_RATE
        worst = max(worst, waiting)
    return worst


def _step_through(samples: np.ndarray, reader: Any, *chain: Any) -> Timing:
    graph, source = gr.top_block(), _stepping_source(samples, reader)
    for port in range(len(samples)):
        graph.connect(*[(block, port) for block in (source, *chain)])
    graph.connect(chain[-1], blocks.null_sink(chain[-1].output_signature().sizeof_stream_item(0)))
    timing, _ = timed(samples.shape[1], graph.run)
    costs = np.diff(source.others_cpu)
    timing.cpu_seconds = float(costs.sum())
    timing.figures = {
        "pause_ms": 1e3 * costs.max(),
        "backlog_samples": worst_backlog(costs, _PIECE),
        "buffer_samples": 2 * source.most_room,  # A block is offered half of its buffer at most.
    }
    return timing


def _receiver(waveform: str, size: float) -> Trial:
    data, loop = _signals.link_loop(waveform)
    # The longest pause is at the lock, so the signal rises out of noise.
    quiet = 0.01 * _signals.noise(_signals.generator(), 100_000)[None]
    samples = np.hstack([quiet, loop, loop[:, : 2 * _PIECE]])

    def trial() -> Timing:
        block = receiver(waveform)
        timing = _step_through(samples, block.demodulator, block)
        require(block.status()["bytes"] >= len(data), "bytes were lost")
        return timing

    return trial


def _estimator(method: str, size: float) -> Trial:
    fmt, rx = _chains.method_format(method)
    samples = _signals.aligned_loop(fmt, _chains.WINDOW * max(3, round(12 * size)), rx)[2]

    def trial() -> Timing:
        estimator, equalizer = _chains.estimator_chain(method)
        timing = _step_through(samples, estimator, estimator, equalizer)
        require(equalizer.status()["locked"], "there was no lock")
        return timing

    return trial


BENCHMARKS = [
    *(Benchmark(f"pause/receiver/{n}", partial(_receiver, n)) for n in _chains.LINK_WAVEFORMS),
    *(Benchmark(f"pause/estimator/{m}", partial(_estimator, m)) for m in _chains.METHODS),
]
