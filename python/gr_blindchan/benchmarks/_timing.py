"""What a benchmark is, and the clocks and checks that all of them share."""

import dataclasses
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

STOCK_RECEIVER = "stock/ofdm_rx"
LIQUID_RECEIVER = "liquid/ofdmflexframesync"


class WrongResultError(Exception):
    """What was timed did not do its job, so its time means nothing."""


class UnavailableError(Exception):
    """A benchmark needs something that is not installed, and is skipped."""


@dataclasses.dataclass
class Timing:
    samples: int
    """On each antenna: taken in by a receiver, put out by a transmitter."""
    cpu_seconds: float
    clock_seconds: float
    figures: dict[str, float] = dataclasses.field(default_factory=dict)


Trial = Callable[[], Timing]


@dataclasses.dataclass(frozen=True)
class Benchmark:
    name: str
    prepare: Callable[[float], Trial]
    """Takes the length of a run, as a share of the usual one. Its own work is not timed."""
    versus: str | None = None
    target: float | None = None
    """The least ratio of this speed to that of `versus`."""
    most_rounds: int | None = None
    liquid_target: float | None = None
    """The least ratio of this speed to liquid's. All that are set against ofdm_rx have a ratio."""

    def yardsticks(self) -> list[str]:
        if self.versus == STOCK_RECEIVER:
            return [STOCK_RECEIVER, LIQUID_RECEIVER]
        return [self.versus] if self.versus else []


def require(condition: object, failure: str) -> None:
    if not condition:
        raise WrongResultError(failure)


def timed(samples: int, work: Callable[[], Any]) -> tuple[Timing, Any]:
    """The CPU time is that of all threads, in the kernel too."""
    cpu, clock = time.process_time(), time.perf_counter()
    result = work()
    return Timing(samples, time.process_time() - cpu, time.perf_counter() - clock), result


def peak_megabytes(status: str | None = None) -> float:
    """From the text of /proc/PID/status. getrusage() would include the parent's peak."""
    found = re.search(r"VmHWM:\s*(\d+)", status or Path("/proc/self/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else np.nan


def loop_count(samples: float, loop: np.ndarray) -> int:
    return max(2, round(samples / loop.shape[-1]))


def run_looped(
    loop: np.ndarray, loops: int, *chain: Any, kept: int = 0, skipped: int = 0
) -> tuple[Timing, np.ndarray]:
    """Times a chain behind looping vector sources, and returns its output after `skipped`.

    `loop` is [antenna, sample], and each block has an input for each antenna. At least `kept`
    items must follow the skipped ones.
    """
    graph, samples = gr.top_block(), loops * loop.shape[1]
    for port, row in enumerate(loop):
        source = blocks.vector_source_c(row.tolist(), True)
        head = blocks.head(gr.sizeof_gr_complex, samples)
        graph.connect(source, head, *[(block, port) for block in chain])
    return run_to_sink(graph, chain[-1], samples, kept, skipped)


def run_to_sink(
    graph: gr.top_block, last: Any, samples: int, kept: int, skipped: int
) -> tuple[Timing, np.ndarray]:
    # Keeping all of the output would cost as much time as some of the chains, and much memory.
    size = last.output_signature().sizeof_stream_item(0)
    vector_len = size // gr.sizeof_gr_complex
    sink = blocks.vector_sink_c(vector_len) if vector_len else blocks.vector_sink_b()
    graph.connect(last, blocks.skiphead(size, skipped), sink)
    timing, _ = timed(samples, graph.run)
    timing.figures["peak_mb"] = peak_megabytes()
    output = np.array(sink.data(), np.complex64 if vector_len else np.uint8)
    count = len(output) // max(vector_len, 1)
    require(count >= kept, f"only {count} of the last {kept} items came out")
    return timing, output
