"""Which constellation equalized symbols are from, by likelihood."""

from functools import cache

import numpy as np
from _blindchan import block_format

NAMES = ("bpsk", "qpsk", "8psk", "qam16", "qam64", "qam256")
_MOST_SYMBOLS = 3000
_GROUPS = 6  # of positions with a noise of their own; the noisiest third is left out
_ROUNDS = 5
# The log-likelihood by which the best must lead. The equalizer fitted its taps to one of the
# constellations, which is worth up to a hundredth for each symbol.
_LEAD, _LEAD_PER_SYMBOL = 10.0, 0.01


@cache
def _points(name: str) -> np.ndarray:
    if name == "16psk":  # stands for all symbols of one amplitude and many phases
        return np.exp(2j * np.pi * np.arange(16) / 16).astype(np.complex64)
    return np.asarray(block_format(constellation=name).points, np.complex64)


def errors(symbols: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The squared distance of each symbol from the nearest point."""
    points = np.asarray(points, np.complex64)
    pieces = np.array_split(symbols.ravel(), 1 + symbols.size * len(points) // (1 << 20))
    return np.concatenate([_squares(each, points).min(axis=0) for each in pieces]).reshape(
        symbols.shape
    )


def _squares(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """[point, value]"""
    return (values.real - points.real[:, None]) ** 2 + (values.imag - points.imag[:, None]) ** 2


def classify(symbols: np.ndarray, points: np.ndarray) -> tuple[str | None, bool]:
    """The likeliest constellation of [block, position] that were equalized toward `points`, and
    whether it leads clearly. None means that they fit none that has a name."""
    symbols = symbols[:, :: max(1, symbols.shape[1] // 512)]
    order = np.argsort(errors(symbols, points).mean(axis=0))
    groups = np.array_split(order[: max(1, 2 * len(order) // 3)], min(_GROUPS, len(order) // 6 + 1))
    scores = dict.fromkeys([*NAMES, "16psk", "noise"], 0.0)
    count = 0
    for group in groups:
        values = symbols[:, group].ravel()
        values = values[:: -(-len(values) * len(groups) // _MOST_SYMBOLS)]
        values = values / (np.sqrt(np.mean(abs(values) ** 2)) + 1e-30)
        count += len(values)
        scores["noise"] -= len(values)
        for name in [*NAMES, "16psk"]:
            scores[name] += _log_likelihood(values, _points(name))
    second, best = sorted(scores, key=scores.__getitem__)[-2:]
    is_clear = scores[best] - scores[second] > _LEAD + _LEAD_PER_SYMBOL * count
    return (best if best in NAMES else None), is_clear


def _log_likelihood(values: np.ndarray, points: np.ndarray) -> float:
    """Of unit-power values as the points in Gaussian noise, whose gain and variance EM finds."""
    symmetry = len(points) if np.allclose(abs(points), 1) else 4
    turn = np.sum(np.exp(1j * symmetry * np.angle(values)) * abs(values) ** 4)
    gain = np.exp(1j * np.angle(turn / np.sum(points**symmetry)) / symmetry)
    variance = 0.0
    for _ in range(_ROUNDS):
        squares = _squares(values, (gain * points).astype(np.complex64))
        least = squares.min(axis=0)
        variance = variance or least.mean() + 1e-6
        weights = np.exp(np.maximum((least - squares) / np.float32(variance), -40))
        total = weights.sum(axis=0)
        score = np.sum(np.log(total / len(points) / variance) - least / variance)
        weights /= total
        heard = weights @ values.real + 1j * (weights @ values.imag)
        gain = np.vdot(points, heard) / (weights.sum(axis=1) @ abs(points) ** 2 + 1e-30) or gain
        variance = np.vdot(weights, squares) / len(values) + 1e-6
    return float(score)
