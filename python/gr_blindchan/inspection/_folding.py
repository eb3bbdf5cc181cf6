"""The period and the place of a pulse that recurs in noise: the guard, in a lag product."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy import ndimage

_PADDING = 4  # of the periodogram, so that a line between two bins loses under 0.3 dB


def lag_product(samples: np.ndarray, lag: int) -> np.ndarray:
    """x(t + lag) x*(t), summed over the antennas. At lag 0 it is the power."""
    early, late = samples[:, : samples.shape[1] - lag], samples[:, lag:]
    return np.sum(late * early.conj(), axis=0) if lag else np.sum(abs(samples) ** 2, axis=0)


def pooled(values: np.ndarray, size: int) -> np.ndarray:
    """The mean of each `size` values."""
    if size == 1:
        return values
    rows = values[: len(values) // size * size].reshape(-1, size)
    return rows @ np.full(size, 1 / size, values.dtype)


class CyclicSpectrum:
    """The periodogram of some pieces of a lag product, in standard deviations of its noise."""

    def __init__(self, pieces: list[np.ndarray]) -> None:
        self.size = scipy.fft.next_fast_len(_PADDING * max(map(len, pieces)))
        power = sum(abs(scipy.fft.fft(piece - piece.mean(), self.size)) ** 2 for piece in pieces)
        half = self.size // 2
        power = power[:half] + np.roll(power[::-1], 1)[:half]
        width = max(32 * _PADDING, half // 64)
        width = min(width, half)
        cells = power[: half // width * width].reshape(-1, width)[:, ::_PADDING]
        middles = (np.arange(len(cells)) + 0.5) * width
        floor = np.interp(np.arange(half), middles, np.median(cells, axis=1)) + 1e-30
        count = len(pieces)
        # The median of a mean of `count` exponentials is about 1 - 1 / (3 count).
        self.lines = (power / floor * (1 - 1 / (3 * count)) - 1) * np.sqrt(count)

    def comb(self, periods: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """How far the harmonics of pulses of these periods and widths stand out of the noise."""
        counts = np.minimum(periods / np.maximum(widths, 1), (periods - 1) / 2).astype(int)
        owners = np.repeat(np.arange(len(periods)), counts)
        harmonics = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 1
        frequencies = (harmonics / periods[owners]).astype(np.float32)
        weights = np.sinc(frequencies * widths[owners].astype(np.float32)) ** 2
        lines = self.lines.take(np.rint(frequencies * self.size).astype(int), mode="clip")
        score, norm = (
            np.bincount(owners, weights * each, len(periods)) for each in (lines, weights)
        )
        return score / np.sqrt(norm + 1e-9)


def fold(values: np.ndarray, period: float) -> np.ndarray:
    """The mean at each phase of the period, in bins of about one sample."""
    bins = max(2, int(period))
    phases = ((np.arange(len(values)) + 0.5) * (bins / period)).astype(int) % bins
    total = np.bincount(phases, values.real, bins) + 1j * np.bincount(phases, values.imag, bins)
    return total / np.maximum(np.bincount(phases, minlength=bins), 1)


def refine_period(pieces: list[np.ndarray], period: float, width: float) -> float:
    """The period nearby at which the pulse's harmonics are strongest. Each piece may have a timing
    of its own."""
    rows = [_harmonics_by_block(piece - piece.mean(), period, width) for piece in pieces]
    # A drift of one pulse width over the longest piece, either way.
    span, drift = max(width, 2) / max(map(len, rows)), 0.0
    for _ in range(3):
        drifts = drift + np.linspace(-span, span, 11)
        energies = sum(_folded_energies(row, drifts / period) for row in rows)
        drift, span = drifts[np.argmax(energies)], span / 5
    return period + drift


def _harmonics_by_block(values: np.ndarray, period: float, width: float) -> np.ndarray:
    """[block, harmonic] of the orders -K to K, weighted as the pulse's edges are."""
    blocks, size = int(len(values) / period), int(period)
    starts = np.rint(np.arange(blocks) * period).astype(int)
    most = int(min(1.5 * period / width + 5, (size - 1) // 2))
    orders = np.arange(-most, most + 1)
    rows = values.take(starts[:, None] + np.arange(size), mode="clip")
    harmonics = scipy.fft.fft(rows)[:, orders] * np.sinc(orders * width / period)
    return harmonics * np.exp(-2j * np.pi * np.outer(starts, orders) / period)


def _folded_energies(harmonics: np.ndarray, drifts: np.ndarray) -> np.ndarray:
    """For each of some evenly spaced drifts, in periods per block."""
    blocks, count = harmonics.shape
    phases = 2j * np.pi * np.outer(np.arange(blocks), np.arange(count) - count // 2)
    aligned, step = harmonics * np.exp(phases * drifts[0]), np.exp(phases * (drifts[1] - drifts[0]))
    energies = np.empty(len(drifts))
    for index in range(len(drifts)):
        energies[index] = np.sum(abs(aligned.sum(axis=0)) ** 2)
        aligned *= step
    return energies


@dataclass(frozen=True)
class Pulse:
    """The window of a folded profile that differs most from the rest."""

    start: float  # in samples after the piece's first
    inside: complex  # the mean in the window
    outside: complex
    scatter: float  # the variance of one bin outside


def window_means(profile: np.ndarray, width: int) -> np.ndarray:
    """The mean of the `width` bins from each bin on, cyclically."""
    return np.roll(ndimage.uniform_filter1d(profile, width, mode="wrap"), -(width // 2))


def pulse_at(profile: np.ndarray, period: float, width: int, start: int) -> Pulse:
    ordered = np.roll(profile, -start)
    rest = ordered[width:]
    scatter = np.median(abs(rest - rest.mean()) ** 2) / np.log(2)  # the median of an exponential
    return Pulse(start * period / len(profile), ordered[:width].mean(), rest.mean(), scatter)
