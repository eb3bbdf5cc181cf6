"""Where a recording has power: a coarse spectrogram of a bounded part, and the bands in it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.fft
from scipy import ndimage

Reader = Callable[[int, int], np.ndarray]
"""From a first sample and a count to complex64 [antenna, sample]."""

MOST_SURVEYED = 1 << 26  # samples on all antennas; a longer recording is read in spread pieces
_PIECE = 1 << 20
_MOST_BINS = 1024
_MOST_CELLS = 256
_FRAMES_PER_CELL = 64  # noise then varies by 0.5 dB in a cell
_VALLEY_RATIO = 4.0  # a dip of 6 dB may part two signals
_BAND_DEPTH = 0.01  # 20 dB under a band's level, only its skirts are left
_RANGE = 1e-9  # under the strongest bin; below it lies the rounding of the samples
_TONE_BINS = 7  # a Hann window's main lobe and first side lobes
_TONE_RATIO = 4.0


@dataclass(frozen=True)
class Band:
    """Frequencies are in cycles per sample. `reach` goes on to the valleys on either side."""

    low: float
    high: float
    reach: tuple[float, float]
    power: float

    @property
    def center(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low


def join(bands: list[Band]) -> Band:
    """One band in place of several, which come in ascending frequency."""
    first, last = bands[0], bands[-1]
    power = sum(band.power for band in bands)
    return Band(first.low, last.high, (first.reach[0], last.reach[1]), power)


@dataclass(frozen=True)
class Survey:
    """Power density as [cell, bin], bins ascending from -1/2. Cell i begins at `starts[i]`."""

    density: np.ndarray
    starts: np.ndarray
    cell_len: int
    length: int
    is_real: bool
    picture: np.ndarray  # the same with shorter cells, where those are few

    @property
    def frequencies(self) -> np.ndarray:
        bins = self.density.shape[1]
        return (np.arange(bins) - bins // 2) / bins

    def band_power(self, band: Band) -> np.ndarray:
        """In each cell."""
        inside = (self.frequencies - band.low) % 1 <= band.width
        return self.density[:, inside].sum(axis=1) / len(inside)

    def active_span(self, band: Band) -> tuple[int, int]:
        """From the first to the last cell in which the band is nearer its peak than its least."""
        power = self.band_power(band)
        active = self.starts[power >= min(np.sqrt(power.min() * power.max()), power.max() / 4)]
        end = self.length if active[-1] == self.starts[-1] else active[-1] + self.cell_len
        return int(active[0]), int(end)

    def busiest_start(self, band: Band, count: int) -> int:
        """Where `count` samples hold the most of the band's power."""
        energy = np.concatenate([[0], np.cumsum(self.band_power(band))])
        held = energy[np.searchsorted(self.starts, self.starts + count)] - energy[:-1]
        best = self.starts[np.argmax(held >= 0.95 * held.max())]  # of near equals, the first
        return int(max(0, min(best, self.length - count)))


def survey(
    read: Reader, length: int, antennas: int, is_real: bool, progress: Callable[[str], None]
) -> Survey:
    piece = min(_PIECE, length)
    count = min(-(-length // piece), max(1, MOST_SURVEYED // (piece * antennas)))
    spacing = piece if count * piece >= length else (length - piece) // max(count - 1, 1)
    bins = int(np.clip(2 ** int(np.log2(length / _FRAMES_PER_CELL)), 16, _MOST_BINS))
    most_frames = piece // bins
    frames = int(np.clip(count * most_frames // _MOST_CELLS, _FRAMES_PER_CELL, None))
    frames = min(frames, most_frames)
    window = np.hanning(bins + 1)[:-1].astype(np.float32)
    window /= np.linalg.norm(window)
    rows = []
    starts: list[int] = []
    for number in range(count):
        progress(f"surveying, {100 * number // count}%")
        first = min(number * spacing, length - piece)
        samples = read(first, piece)
        cells = max(1, round(most_frames / frames))
        for cell in np.array_split(np.arange(most_frames) * bins, cells):
            if starts and first + cell[0] <= starts[-1]:
                continue  # the last piece overlaps the one before
            part = samples[:, cell[0] : cell[-1] + bins]
            rows.append(_mean_density(part, window))
            starts.append(first + cell[0])
    density = np.array(rows)
    picture = density if count > 1 else _picture(samples[0])
    return Survey(density, np.array(starts), frames * bins, length, is_real, picture)


def _picture(samples: np.ndarray) -> np.ndarray:
    bins = int(np.clip(2 ** round(np.log2(len(samples) / 2) / 2), 16, 256))
    frames = samples[: len(samples) // bins * bins].reshape(-1, bins)
    window = np.hanning(bins + 1)[:-1].astype(np.float32)
    cells = np.array_split(frames, min(len(frames), 2 * _MOST_CELLS))
    return np.array([_mean_density(cell, window) for cell in cells])


def _mean_density(samples: np.ndarray, window: np.ndarray) -> np.ndarray:
    spectra = scipy.fft.fft(samples.reshape(-1, len(window)) * window, overwrite_x=True)
    return np.fft.fftshift(np.mean(np.square(abs(spectra), dtype=float), axis=0))


def find_tones(found: Survey) -> list[tuple[float, float]]:
    """(frequency, power) of each line that stands 6 dB above its surroundings, strongest first."""
    density = found.density.mean(axis=0)
    around = _without_tones(density)
    highest = density == ndimage.maximum_filter1d(density, _TONE_BINS, mode="wrap")
    highest &= (found.frequencies >= 0) | (not found.is_real)
    lines = np.flatnonzero(highest & (density > _TONE_RATIO * around + _RANGE * density.max()))
    excess = ndimage.uniform_filter1d(density - around, 3, mode="wrap") * 3 / len(density)
    return sorted(((found.frequencies[k], excess[k]) for k in lines), key=lambda tone: -tone[1])


def _without_tones(density: np.ndarray) -> np.ndarray:
    size = min(2 * _TONE_BINS + 1, len(density) // 8 | 1)
    return ndimage.median_filter(density, size, mode="wrap")


def find_bands(found: Survey) -> list[Band]:
    """The bands between the spectrum's valleys in ascending frequency, or else the whole spectrum.

    A fade also makes a valley, so one signal may come as several bands.
    """
    # The peak over time, since the mean would hide a short burst in a long recording.
    level = _without_tones(found.density.max(axis=0))
    level = np.maximum(level, _RANGE * found.density.max() + 1e-100)
    floor = float(np.percentile(level, 3))
    edges = (np.arange(len(level) + 1) - len(level) // 2 - 0.5) / len(level)
    edges[[0, -1]] = -0.5, 0.5
    if not found.is_real:
        cut = _quiet_bin(level, floor)
        level, edges = np.roll(level, -cut), edges + cut / len(level)
    bands = []
    lowest = len(level) // 2 + 1 if found.is_real else 0  # the rest is the mirror image
    for first, end in pairwise(
        [lowest, *(lowest + k for k in _valleys(level[lowest:])), len(level)]
    ):
        part = level[first:end]
        typical = np.sum(part**2) / np.sum(part)
        above = np.flatnonzero(part > max(2 * floor, _BAND_DEPTH * typical))
        if len(above):
            low, high = edges[first + above[0]], edges[first + above[-1] + 1]
            power = np.sum(part[above] - floor) / len(level)
            bands.append(Band(low, high, (edges[first], edges[end]), power))
    reach = (edges[lowest], 0.5)
    return bands or [Band(*reach, reach, float(level.mean()))]


def _quiet_bin(level: np.ndarray, floor: float) -> int:
    """Where to cut the spectrum open: at its ends, unless a signal lies across them."""
    loudest = ndimage.maximum_filter1d(level, len(level) // 16 + 1, mode="wrap")
    if min(level[0], level[-1]) < _VALLEY_RATIO * floor or loudest.min() > 1.5 * floor:
        return 0
    return (int(np.argmin(loudest)) + len(level) // 2) % len(level) - len(level) // 2


def _valleys(level: np.ndarray) -> list[int]:
    """The lowest bin between each two peaks that both stand well above it."""
    valleys: list[int] = []
    peak, lowest = level[0], None
    for index, value in enumerate(level):
        if lowest is None:
            peak = max(peak, value)
            lowest = index if value * _VALLEY_RATIO < peak else None
        elif value < level[lowest]:
            lowest = index
        elif value > _VALLEY_RATIO * level[lowest]:
            valleys.append(lowest)
            peak, lowest = value, None
    return valleys
