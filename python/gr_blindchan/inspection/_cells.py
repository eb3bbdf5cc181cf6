"""A run of blocks as cells: one value for each block, antenna and subcarrier, with no equalizer."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ._excerpt import Excerpt
from ._lengths import Lengths, Run
from ._survey import Band

_VIEW = 2.2  # times the band's width: the noise beside it must be seen too
_WEAK_BLOCK = 0.25  # of the usual power: a gap in the run
_LEAST_RIPPLE = 25.0  # times the noise's power, which 100 lengths pass once in 10^9
_LEAST_ROTATION = 20.0  # the same, for 10^4 clock offsets once in 50,000


@dataclass(frozen=True)
class Cells:
    """`values` is [block, antenna, subcarrier]. Subcarrier i lies at `lowest + i * spacing` cycles
    per sample."""

    values: np.ndarray
    lowest: float
    spacing: float

    @property
    def frequencies(self) -> np.ndarray:
        return self.lowest + self.spacing * np.arange(self.values.shape[2])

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


def transform(excerpt: Excerpt, band: Band, lengths: Lengths, run: Run) -> Cells:
    span = lengths.span(run)
    size = scipy.fft.next_fast_len(int(min(1, _VIEW * band.width) * lengths.body + 0.999))
    center = run.grid + round((band.center - run.grid) * lengths.body) / lengths.body
    view = excerpt.resample(span, center, lengths.body / size)
    # A little early, since the timing is that of the paths' mean and not of the first.
    lead = 0.75 * lengths.guard_len if lengths.guard == "cp" else -0.2 * lengths.guard_len
    times = (run.start - span.start + lead + lengths.period * np.arange(run.blocks)) / view.step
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
    return Cells(values, center + numbers[0] / lengths.body, 1 / lengths.body)


def looks_like_ofdm(cells: Cells) -> bool:
    """A single carrier's cells are Gaussian: the share of one in the power of two is uniform."""
    power = np.sum(abs(cells.values[:, :1]) ** 2, axis=1)
    level = power.mean(axis=0)
    power = power[:, level >= np.sum(level**2) / np.sum(level) / 2]
    imbalance = ((power[1:] - power[:-1]) / (power[1:] + power[:-1] + 1e-30)) ** 2
    # The square of a uniform has a mean of 1/3 and a standard deviation of 0.3.
    return bool(abs(imbalance.mean() - 1 / 3) > 0.01 + 4 * 0.3 / np.sqrt(imbalance.size))


def with_padded_grid(
    excerpt: Excerpt, band: Band, lengths: Lengths, run: Run
) -> tuple[float, float] | None:
    """Zero-padded OFDM's exact body and the run's grid, or None if it has no subcarriers.

    Between two subcarriers the spectrum is a sum of symbols, and so nearer to Gaussian. Its
    kurtosis therefore ripples with the subcarrier spacing.
    """
    span = lengths.span(run)
    view = excerpt.resample(span, band.center, 1 / band.width)
    times = (
        run.start - span.start - 0.2 * lengths.guard_len + lengths.period * np.arange(run.blocks)
    )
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


@dataclass(frozen=True)
class Rotation:
    """What the cells, raised to the power `order`, do from one block to the next."""

    order: int
    phase: float  # at the middle subcarrier
    period_error: float = 0  # in samples, from the phase's slope across the subcarriers


def find_rotation(cells: Cells, chosen: np.ndarray, order: int) -> Rotation | None:
    """Over the chosen subcarriers. None where there is none, as in the fourth power of 8PSK."""
    count = cells.values.shape[2]
    values = cells.values[:, :, chosen]
    raised = (values / (np.mean(abs(values), axis=(0, 1)) + 1e-30)) ** order
    distances = np.flatnonzero(chosen) - count // 2
    found, phase, slope, stride = None, 0.0, 0.0, 1
    # Each round takes the rotation out, and so can average more blocks before it compares them.
    while len(raised) > 1 and (line := _line(raised, distances, count)):
        phase, slope = phase + line[0] / stride, slope + line[1] / stride
        found = Rotation(order, phase, -slope / (2 * np.pi * order * cells.spacing))
        turns = np.outer(np.arange(len(raised)), line[0] + line[1] * distances).astype(np.float32)
        raised = raised * (np.cos(turns) - 1j * np.sin(turns))[:, None]
        raised = raised[: len(raised) // 3 * 3].reshape(-1, 3, *raised.shape[1:]).mean(axis=1)
        stride *= 3
    return found


def _line(raised: np.ndarray, distances: np.ndarray, count: int) -> tuple[float, float] | None:
    """The phase step between rows at distance 0, and its slope, if they stand out of chance."""
    steps = np.sum(raised[1:] * raised[:-1].conj(), axis=1)
    sums = np.zeros(scipy.fft.next_fast_len(64 * min(count, 256) + 16 * count), complex)
    sums[distances] = steps.sum(axis=0)
    lines = scipy.fft.fft(sums)
    best = np.argmax(abs(lines))
    if not abs(lines[best]) ** 2 > _LEAST_ROTATION * np.sum(abs(steps) ** 2):
        return None
    return float(np.angle(lines[best])), 2 * np.pi * scipy.fft.fftfreq(len(sums))[best]
