"""The kernels' cost against block length, channel order and antennas."""

from functools import partial

from _blindchan import block_format, equalizer, make_estimator

from . import _chains, _signals
from ._kernels import repeated, require_channel
from ._timing import Benchmark, Trial

_ORDER = 3  # fits the guard of the shortest block
_LONG_BLOCK = 256  # whose guard holds the highest order
# The cost of these is cubic in the block length, and a longer one takes minutes.
_DENSE_METHODS = ("real_symbol", "repetition", "min_variance")
_LONGEST_DENSE = 512


def _estimator(method: str, block_len: int, order: int, rx: int | None, size: float) -> Trial:
    fmt, fewest = _chains.method_format(method, block_len)
    kernel = make_estimator(method, fmt, order=order, rx=rx or fewest)
    count = max(_chains.WINDOW, 2 * kernel.min_blocks())
    taps, _, samples = _signals.aligned_loop(fmt, count, kernel.rx, order)
    work = partial(kernel.estimate, samples)
    return partial(repeated, samples.shape[1], work, partial(require_channel, taps), size)


def _equalizer(block_len: int, order: int, rx: int | None, size: float) -> Trial:
    """From a rough estimate, with refinement and tracking."""
    fmt = block_format(block_len, block_len // 4, tau=0.7)
    _, sent, samples = _signals.aligned_loop(fmt, 2 * _chains.WINDOW, rx or 1, order)
    estimate = make_estimator("periodic", fmt, order=order, rx=len(samples)).estimate(samples)
    work = partial(equalizer(fmt, len(samples)).equalize, samples, estimate)
    return partial(
        repeated, samples.shape[1], work, lambda out: _chains.require_symbols(fmt, out, sent), size
    )


def _sweeps(kernel: str) -> list[Benchmark]:
    prepare = _equalizer if kernel == "equalizer" else partial(_estimator, kernel)
    is_dense = kernel in _DENSE_METHODS
    fewest = _chains.METHODS[kernel][1] if kernel in _chains.METHODS else 1
    lengths = [16 << step for step in range(8) if not is_dense or 16 << step <= _LONGEST_DENSE]
    points: list[tuple[str, int, tuple[int, int, int | None]]] = [
        *(("block_len", n, (n, _ORDER, None)) for n in lengths),
        *(("order", n, (_LONG_BLOCK, n, None)) for n in (4, 8, 16, 32, 64) if not is_dense),
        *(("antennas", n, (64, _ORDER, n)) for n in (1, 2, 4, 8) if n >= fewest),
    ]
    return [
        Benchmark(f"{sweep}/{kernel}/{value}", partial(prepare, *case), most_rounds=3)
        for sweep, value, case in points
    ]


BENCHMARKS = [each for kernel in [*_chains.METHODS, "equalizer"] for each in _sweeps(kernel)]
