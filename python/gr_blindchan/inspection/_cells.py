"""A run of blocks as cells: one value for each block, antenna and subcarrier, with no equalizer."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from scipy import ndimage

from ._excerpt import Excerpt
from ._lengths import Lengths, Run
from ._survey import Band

_VIEW = 2.2  # times the band's width: the noise beside it must be seen too
_WEAK_BLOCK = 0.25  # of the usual power: a gap in the run
_LEAST_RIPPLE = 25.0  # times the noise's power, which 100 lengths pass once in 10^9
_MOST_TONES = 8
_TONE_BLOCKS = 24  # in fewer, data can look steady


@dataclass(frozen=True)
class Cells:
    """`values` is [block, antenna, subcarrier]. Subcarrier i lies at `lowest + i * spacing` cycles
    per sample. They go on beyond the signal's `band`, into noise or a neighbour."""

    values: np.ndarray
    lowest: float
    spacing: float
    band: Band

    @property
    def frequencies(self) -> np.ndarray:
        return self.lowest + self.spacing * np.arange(self.values.shape[2])

    @property
    def in_band(self) -> np.ndarray:
        return (self.frequencies - self.band.low) % 1 <= self.band.width

    @property
    def in_reach(self) -> np.ndarray:
        """Up to the neighbours, or to a real recording's mirror image."""
        low, high = self.band.reach[0] - self.spacing / 2, self.band.reach[1] + self.spacing / 2
        return (self.frequencies - low) % 1 <= high - low

    @property
    def power(self) -> np.ndarray:
        """[block, subcarrier]"""
        return np.sum(abs(self.values) ** 2, axis=1)

    @property
    def steps(self) -> np.ndarray:
        """Each cell against the one before it in time, which cancels the channel's phase."""
        return np.sum(self.values[1:] * self.values[:-1].conj(), axis=1)


def _rows(samples: np.ndarray, starts: np.ndarray, size: int) -> np.ndarray:
    """[block, antenna, sample]"""
    return samples.take(starts[:, None] + np.arange(size), axis=1, mode="clip").swapaxes(0, 1)


def _window_starts(lengths: Lengths, run: Run) -> np.ndarray:
    """A little before each body, since the timing is the paths' mean and not the first one's."""
    lead = 0.75 * lengths.guard_len if lengths.guard == "cp" else -0.2 * lengths.guard_len
    return run.start + lead + lengths.period * np.arange(run.blocks)


def transform(excerpt: Excerpt, band: Band, lengths: Lengths, run: Run) -> Cells:
    span = lengths.span(run)
    size = scipy.fft.next_fast_len(int(min(1, _VIEW * band.width) * lengths.body + 0.999))
    center = run.grid + round((band.center - run.grid) * lengths.body) / lengths.body
    view = excerpt.resample(span, center, lengths.body / size)
    times = (_window_starts(lengths, run) - span.start) / view.step
    starts = np.rint(times).astype(int)
    if lengths.guard == "cp":
        bodies = _rows(view.samples, starts, size)
    else:
        blocks = _rows(view.samples, starts, int(lengths.period / view.step))
        bodies = blocks[..., :size].copy()
        bodies[..., : blocks.shape[2] - size] += blocks[..., size:]
    count = min(size, round(lengths.body))
    numbers = np.arange(count) - count // 2
    values = scipy.fft.fft(bodies)[..., numbers]
    phases = (2 * np.pi / size * np.outer(times - starts, numbers)).astype(np.float32)
    values *= (np.cos(phases) + 1j * np.sin(phases))[:, None]
    energy = np.sum(abs(values) ** 2, axis=(1, 2))
    values = values[energy >= _WEAK_BLOCK * np.median(energy)]
    lowest = center + numbers[0] / lengths.body
    return without_tones(Cells(values, lowest, 1 / lengths.body, band))


def _imbalance(cells: Cells) -> np.ndarray:
    """How far each strong cell's power is from the next block's, from 0 to 1."""
    power = abs(cells.values[:, 0, cells.in_band]) ** 2
    level = power.mean(axis=0)
    power = power[:, level >= np.sum(level**2) / np.sum(level) / 2]
    return abs(power[1:] - power[:-1]) / (power[1:] + power[:-1] + 1e-30)


def looks_like_ofdm(cells: Cells) -> bool:
    """A single carrier's cells are Gaussian, and their imbalance is then uniform."""
    squares = _imbalance(cells) ** 2
    # The square of a uniform has a mean of 1/3 and a standard deviation of 0.3.
    return bool(abs(squares.mean() - 1 / 3) > 0.01 + 4 * 0.3 / np.sqrt(squares.size + 1))


def with_least_interference(excerpt: Excerpt, band: Band, lengths: Lengths, run: Run) -> Lengths:
    """With the body nearby at which the subcarriers leak least into one another."""
    offsets = np.linspace(-0.6, 0.6, 9) / band.width
    bodies = np.minimum(lengths.body + offsets, lengths.period)
    trials = [transform(excerpt, band, replace(lengths, body=body), run) for body in bodies]
    imbalances = [_imbalance(cells).mean() for cells in trials]
    near = abs(np.arange(len(bodies)) - np.argmin(imbalances)) <= 2
    fine = np.linspace(bodies[near][0], bodies[near][-1], 101)
    curve = np.polynomial.Polynomial.fit(
        (lengths.body + offsets)[near], np.compress(near, imbalances), 2
    )
    return replace(lengths, body=float(min(fine[np.argmin(curve(fine))], lengths.period - 0.5)))


def without_tones(cells: Cells) -> Cells:
    """A tone leaks into many subcarriers, and in each it advances by one angle a block."""
    for _ in range(_MOST_TONES if len(cells.values) >= _TONE_BLOCKS else 0):
        power, steady = cells.power.mean(axis=0), abs(cells.steps.mean(axis=0))
        around = ndimage.median_filter(power, 9, mode="wrap")
        is_pilot = power - steady < around / 4  # nothing else is on it
        tones = np.where(~is_pilot & (steady > power / 2) & (power > 2.5 * around), steady, 0)
        if not tones.any():
            break
        line = abs(scipy.fft.fft(cells.values[:, 0, np.argmax(tones)], 128 * len(cells.values)))
        wave = np.exp(2j * np.pi * np.argmax(line) / len(line) * np.arange(len(cells.values)))
        held = np.tensordot(wave.conj() / len(wave), cells.values, 1) * ~is_pilot
        cells = replace(
            cells, values=cells.values - np.multiply.outer(wave, held).astype(np.complex64)
        )
    return cells


def padded_grid(
    excerpt: Excerpt, band: Band, lengths: Lengths, run: Run
) -> tuple[float, float] | None:
    """Zero-padded OFDM's exact body and the run's grid, or None if it is not OFDM.

    Between two subcarriers the spectrum is a sum of symbols, and so nearer to Gaussian. Its
    kurtosis therefore ripples with the subcarrier spacing.
    """
    span = lengths.span(run)
    view = excerpt.resample(span, band.center, 1 / band.width)
    times = _window_starts(lengths, run) - span.start
    size = int(lengths.period / view.step)
    rows = _rows(view.samples[:1], np.rint(times / view.step).astype(int), size)[:, 0]
    power = np.fft.fftshift(abs(scipy.fft.fft(rows, 4 * size)) ** 2, axes=1).astype(float)
    energy = power.sum(axis=1)
    power = power[energy >= _WEAK_BLOCK * energy.mean()]
    kurtosis = np.mean(power**2, axis=0) / (np.mean(power, axis=0) ** 2 + 1e-30)
    kurtosis = np.minimum(kurtosis, 2.2)  # more than a Gaussian's comes from a few odd blocks
    fine = 64  # steps in a sample
    ripple = scipy.fft.rfft(np.median(kurtosis) - kurtosis, fine * len(kurtosis))
    bodies = np.arange(len(ripple)) / fine * view.step
    near = np.flatnonzero((bodies > 0.6 * lengths.period) & (bodies < lengths.period))
    best = near[np.argmax(abs(ripple[near]))]
    if abs(ripple[best]) ** 2 < _LEAST_RIPPLE * np.median(abs(ripple[near]) ** 2) / np.log(2):
        return None
    lowest = band.center - 0.5 / view.step
    grid = lowest - np.angle(ripple[best]) / (2 * np.pi * bodies[best])
    return float(bodies[best]), float(grid)
