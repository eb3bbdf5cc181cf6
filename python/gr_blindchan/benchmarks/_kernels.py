"""Each kernel beside its plain NumPy form, on the same arrays and under the same check."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import _blindchan as core
import numpy as np

from .. import _reference, simulation
from . import _chains, _plain, _signals
from ._timing import Benchmark, Timing, Trial, require, timed

_LEAST_SECONDS = 0.05
_WORST_ERROR_DB = -10  # from which the equalizer refines


class _Pair(NamedTuple):
    samples: int
    kernel: Callable[[], Any]
    numpy: Callable[[], Any]
    check: Callable[[Any], None]


def repeated(samples: int, work: Callable[[], Any], check: Callable, size: float) -> Timing:
    """Repeats short work until the clock can resolve it."""
    total = Timing(0, 0.0, 0.0)
    while not total.samples or total.cpu_seconds < _LEAST_SECONDS * size:
        timing, result = timed(samples, work)
        total.samples += samples
        total.cpu_seconds += timing.cpu_seconds
        total.clock_seconds += timing.clock_seconds
    check(result)
    return total


def require_channel(taps: np.ndarray, estimate: Any) -> None:
    error = simulation.nmse_db(estimate, taps)
    require(error < _WORST_ERROR_DB, f"the channel's error is {error:.1f} dB")


def _estimator(method: str) -> _Pair:
    fmt, rx = _chains.method_format(method)
    # The NumPy forms do not choose an order, so the channel has the one that they are given.
    taps, _, samples = _signals.aligned_loop(fmt, _chains.WINDOW, rx, _chains.ORDER)
    kernel = core.make_estimator(method, fmt, order=_chains.ORDER, rx=rx)
    plain = _reference.METHODS.get(method, _plain.finite_alphabet)
    return _Pair(
        samples.shape[1],
        partial(kernel.estimate, samples),
        partial(plain, fmt, samples, _chains.ORDER),
        partial(require_channel, taps),
    )


def _filterbank() -> _Pair:
    fmt, order, loading = core.block_format(guard="zp"), 7, 3 * 10 ** (-_signals.SNR_DB / 10)
    _, sent, samples = _signals.aligned_loop(fmt, 4 * _chains.WINDOW)
    kernel = core.filterbank(fmt, order=order, refine=False)

    def plain() -> np.ndarray:
        taps = _reference.min_variance(fmt, samples, order)[:, 0]
        return _reference.filterbank(fmt, samples, taps, 2, loading)

    def check(symbols: np.ndarray) -> None:
        _chains.require_symbols(fmt, symbols * np.vdot(symbols, sent) / sent.size, sent)

    return _Pair(samples.shape[1], partial(kernel.equalize, samples), plain, check)


def _equalizer() -> _Pair:
    fmt, variance = core.block_format(), 10 ** (-_signals.SNR_DB / 10)
    taps, sent, samples = _signals.aligned_loop(fmt, _chains.WINDOW)
    kernel = core.equalizer(fmt, taps=taps, noise_variance=variance, refine=False, track=False)
    return _Pair(
        samples.shape[1],
        partial(kernel.equalize, samples),
        partial(_plain.equalize, fmt, samples, taps, variance),
        lambda symbols: _chains.require_symbols(fmt, symbols, sent),
    )


def _synchronizer() -> _Pair:
    fmt, frequency = core.block_format(carrier="ofdm"), 0.003
    samples = _signals.aligned_loop(fmt, 16 * _chains.WINDOW)[2][:, 37:]
    samples = samples * np.exp(2j * np.pi * frequency * np.arange(samples.size))
    samples = samples.astype(np.complex64)

    def kernel() -> tuple[np.ndarray, float]:
        locks = core.synchronizer(fmt).synchronize(samples)
        require(len(locks) == 1, f"there were {len(locks)} locks")
        return locks[0][0], locks[0][1]["frequency_offset"]

    def check(found: tuple[np.ndarray, float]) -> None:
        require(found[0].size > 0.99 * samples.size, "blocks are missing")
        require(abs(found[1] - frequency) < 1e-4, "the frequency is wrong")
        blocks = found[0].reshape(-1, fmt.total_len)
        prefixes, ends = blocks[:, : fmt.guard_len], blocks[:, -fmt.guard_len :]
        require(np.vdot(prefixes, ends).real > 0.5 * prefixes.size, "the timing is wrong")

    return _Pair(samples.size, kernel, partial(_plain.synchronize, fmt, samples), check)


def _same_as(expected: np.ndarray) -> Callable[[np.ndarray], None]:
    return lambda result: require(
        np.allclose(result.ravel(), expected.ravel(), atol=1e-5), "the two forms differ"
    )


def _symbol_kernel(name: str) -> _Pair:
    fmt = core.block_format(carrier="ofdm")
    bits = _signals.random_bytes(_chains.WINDOW * fmt.bits_per_block) & 1
    symbols = _plain.map_bits(fmt, bits).reshape(-1, fmt.data_len)
    mapper = core.bit_mapper(fmt)
    forms: dict[str, tuple[Callable, Callable, np.ndarray]] = {
        "mapper": (mapper.map, _plain.map_bits, bits),
        "demapper": (mapper.demap, _plain.demap, symbols),
        "modulator": (core.block_modulator(fmt).frame, simulation.modulate, symbols),
    }
    kernel, plain, given = forms[name]
    return _Pair(
        _chains.WINDOW * fmt.total_len,
        partial(kernel, given),
        partial(plain, fmt, given),
        _same_as(plain(fmt, given)),
    )


def _prepare(make: Callable[[], _Pair], form: str, size: float) -> Trial:
    pair = make()
    return partial(repeated, pair.samples, getattr(pair, form), pair.check, size)


_PAIRS: dict[str, Callable[[], _Pair]] = {
    **{method: partial(_estimator, method) for method in _chains.METHODS},
    "filterbank": _filterbank,
    "equalizer": _equalizer,
    "synchronizer": _synchronizer,
    **{name: partial(_symbol_kernel, name) for name in ("mapper", "demapper", "modulator")},
}
BENCHMARKS = [
    Benchmark(f"{form}/{name}", partial(_prepare, make, form), versus)
    for name, make in _PAIRS.items()
    for form, versus in [("kernel", f"numpy/{name}"), ("numpy", None)]
]
