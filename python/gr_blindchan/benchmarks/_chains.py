"""Our blocks in flowgraphs, from the same looping sources as the stock ones."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from _blindchan import block_format, channel_estimator, fde_equalizer, make_estimator
from gnuradio import blocks, gr

from .. import simulation
from .._link import receiver, transmitter
from ..waveforms import WaveformSource, load_waveform, waveform_names
from . import _signals
from ._timing import (
    STOCK_RECEIVER,
    Benchmark,
    Timing,
    Trial,
    loop_count,
    require,
    run_looped,
    run_to_sink,
)

ORDER = 16
WINDOW = 400
LINK_WAVEFORMS = [name for name in waveform_names() if load_waveform(name).payload_len]
# For each estimator: what its format needs, its antennas, and its target.
METHODS: dict[str, tuple[dict[str, Any], int, float | None]] = {
    "real_symbol": ({"real_symbols": 4}, 1, 5),
    "periodic": ({"tau": 0.7}, 1, 5),
    "cross_relation": ({"carrier": "ofdm"}, 2, 5),
    "repetition": ({"carrier": "ofdm"}, 2, 2.5),
    "min_variance": ({"guard": "zp"}, 1, 2.5),
    "finite_alphabet": ({"carrier": "ofdm"}, 1, None),
}
_SAMPLES = 2e7
# For each: the receiver's code, the signal, and its target.
_NEVER_LOCKING: list[tuple[str, str | None, Callable[[], np.ndarray], float | None]] = [
    ("signal", None, _signals.undecodable_loop, 2),
    ("tones", None, _signals.tones_loop, 2),
    ("coded", "1/2", _signals.undecodable_loop, None),
    ("bursts", None, partial(_signals.undecodable_loop, gap=1000), None),
]


def method_format(method: str, block_len: int = 64) -> tuple[block_format, int]:
    """A format that suits the estimator, with a guard of a quarter, and the fewest antennas."""
    options, rx, _ = METHODS[method]
    return block_format(block_len, block_len // 4, **options), rx


def estimator_chain(method: str) -> list[Any]:
    fmt, rx = method_format(method)
    estimator = make_estimator(method, fmt, order=ORDER, rx=rx)
    return [channel_estimator(estimator, window=WINDOW), fde_equalizer(fmt)]


def require_symbols(fmt: block_format, received: np.ndarray, sent: np.ndarray) -> None:
    errors = simulation.symbol_error_rate(fmt, received, sent, fmt.symmetry)
    require(errors == 0, f"{errors:.2%} of the symbols are wrong")


def _locked(waveform: WaveformSource, size: float) -> Trial:
    data, loop = _signals.link_loop(waveform)
    loops = loop_count(_SAMPLES * size, loop)

    def trial() -> Timing:
        block, skipped = receiver(waveform), (loops - 1) * len(data)
        timing, last = run_looped(loop, loops, block, kept=len(data), skipped=skipped)
        # With the earlier bytes counted and their CRCs checked, one transfer is enough to compare.
        require(np.array_equal(last, data), "the bytes differ from those sent")
        require(block.status()["locks"] == 1, "the lock did not last")
        return timing

    return trial


def _searching(waveform: str, size: float) -> Trial:
    # A short loop of noise would add up to a pattern in the search's averages.
    loop = _signals.noise(_signals.generator(), round(min(size, 0.1) * 5e6) | 1)[None]

    def trial() -> Timing:
        block = receiver(waveform)
        timing, output = run_looped(loop, loop_count(_SAMPLES * size, loop), block)
        require(not len(output) and not block.status()["blocks"], "it locked on noise")
        return timing

    return trial


def _never_locking(
    waveform: WaveformSource, make_loop: Callable[[], np.ndarray], size: float
) -> Trial:
    loop = make_loop()

    def trial() -> Timing:
        block = receiver(waveform)
        timing, output = run_looped(loop, loop_count(_SAMPLES / 2 * size, loop), block)
        require(not len(output) and not block.status()["locked_blocks"], "it locked on no data")
        return timing

    return trial


def _estimating(method: str, size: float) -> Trial:
    fmt, rx = method_format(method)
    _, sent, loop = _signals.aligned_loop(fmt, 4 * WINDOW, rx)
    loops = loop_count(_SAMPLES / 4 * size, loop)

    def trial() -> Timing:
        estimator, equalizer = chain = estimator_chain(method)
        skipped = (loops - 1) * sent.size
        timing, last = run_looped(loop, loops, *chain, kept=sent.size, skipped=skipped)
        require_symbols(fmt, last, sent)
        require(estimator.last_estimate() and not estimator.failure(), "a window had no estimate")
        status = equalizer.status()
        require(status["locked_blocks"] == status["blocks"], "some blocks had no lock")
        return timing

    return trial


def _transmitting(waveform: str, size: float) -> Trial:
    data = _signals.random_bytes(96 * 500)
    once, twice = (
        len(_signals.output_of(np.tile(data, count), transmitter(waveform))) for count in (1, 2)
    )
    loops = max(2, round(_SAMPLES * size / (twice - once)))

    def trial() -> Timing:
        graph, block = gr.top_block(), transmitter(waveform)
        source = blocks.vector_source_b(data.tolist(), True)
        graph.connect(source, blocks.head(gr.sizeof_char, loops * len(data)), block)
        skipped = (loops - 1) * (twice - once)
        timing, last = run_to_sink(graph, block, 0, 1, skipped)
        timing.samples = skipped + len(last)
        _, heard = run_looped(last[None], 1, receiver(waveform))
        is_end = len(heard) > len(data) / 2 and np.array_equal(
            heard[-len(data) :], data[-len(heard) :]
        )
        require(is_end, "the end of the signal does not decode to the end of the data")
        return timing

    return trial


BENCHMARKS = [
    *(
        Benchmark(
            f"receiver/{name}", partial(_locked, name), STOCK_RECEIVER, target, liquid_target=liquid
        )
        for name in LINK_WAVEFORMS
        for target, liquid in [(10, 2.5) if name == "ofdm" else (5, None)]
    ),
    *(
        Benchmark(f"coded/{name}", partial(_locked, waveform), STOCK_RECEIVER, liquid_target=target)
        for name, waveform, target in [
            ("qpsk-1_2", load_waveform("ofdm", code="1/2", payload_len=500), 1.5),
            (
                "qam64-3_4",
                load_waveform("ofdm", constellation="qam64", code="3/4", payload_len=500),
                0.75,
            ),
        ]
    ),
    *(
        Benchmark(f"search/{name}", partial(_searching, name), STOCK_RECEIVER, 5, liquid_target=2)
        for name in LINK_WAVEFORMS
    ),
    *(
        Benchmark(
            f"unlocked/{name}",
            partial(_never_locking, load_waveform("ofdm", code=code), loop),
            STOCK_RECEIVER,
            liquid_target=target,
        )
        for name, code, loop, target in _NEVER_LOCKING
    ),
    *(
        Benchmark(
            f"estimator/{method}",
            partial(_estimating, method),
            STOCK_RECEIVER,
            target,
            liquid_target=1.5,
        )
        for method, (_, _, target) in METHODS.items()
    ),
    *(
        Benchmark(f"transmitter/{name}", partial(_transmitting, name), "stock/ofdm_tx", 1)
        for name in LINK_WAVEFORMS
    ),
]
