"""How the cells' M-th power rotates from block to block: it shows subcarrier 0 and the clock."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ._cells import Cells

_LARGEST_PERIOD_ERROR = 0.1  # of the guard; the search for guards does better
_LEAST_ROTATION = 20.0  # times the noise's power, which 10^4 clock offsets pass once in 50,000


@dataclass(frozen=True)
class Rotation:
    """What the cells, raised to the power `order`, do from one block to the next."""

    order: int
    phase: float  # at the middle subcarrier
    period_error: float = 0  # in samples, from the phase's slope across the subcarriers


def find_rotation(
    cells: Cells, chosen: np.ndarray, order: int, guard_len: float
) -> Rotation | None:
    """Over the chosen subcarriers. None where there is none, as in the fourth power of 8PSK."""
    count = cells.values.shape[2]
    values = cells.values[:, :, chosen]
    raised = (values / (np.mean(abs(values), axis=(0, 1)) + 1e-30)) ** order
    distances = np.flatnonzero(chosen) - count // 2
    found, phase, slope, stride = None, 0.0, 0.0, 1
    # A comb of pilots makes lines at steep slopes, so only those that are possible count.
    # Blocks that drifted by more than a guard would not have shown one.
    largest_error = guard_len * min(_LARGEST_PERIOD_ERROR, 1 / len(values))
    steepest = 2 * np.pi * order * cells.spacing * largest_error
    # Each round takes the rotation out, and so can average more blocks before it compares them.
    while len(raised) > 1 and (line := _line(raised, distances, count, steepest)):
        phase, slope = phase + line[0] / stride, slope + line[1] / stride
        found = Rotation(order, phase, -slope / (2 * np.pi * order * cells.spacing))
        turns = np.outer(np.arange(len(raised)), line[0] + line[1] * distances).astype(np.float32)
        raised = raised * (np.cos(turns) - 1j * np.sin(turns))[:, None]
        raised = raised[: len(raised) // 3 * 3].reshape(-1, 3, *raised.shape[1:]).mean(axis=1)
        stride *= 3
        steepest = 3 * np.pi / (np.ptp(distances) + 1)  # half the line's width, at the new stride
    return found


def _line(
    raised: np.ndarray, distances: np.ndarray, count: int, steepest: float
) -> tuple[float, float] | None:
    """The phase step between rows at distance 0, and its slope, if they stand out of chance."""
    steps = np.sum(raised[1:] * raised[:-1].conj(), axis=1)
    sums = np.zeros(scipy.fft.next_fast_len(64 * min(count, 256) + 16 * count), complex)
    sums[distances] = steps.sum(axis=0)
    lines = scipy.fft.fft(sums)
    slopes = 2 * np.pi * scipy.fft.fftfreq(len(sums))
    best = np.argmax(abs(lines) * (abs(slopes) <= steepest))
    if not abs(lines[best]) ** 2 > _LEAST_ROTATION * np.sum(abs(steps) ** 2):
        return None
    return float(np.angle(lines[best])), slopes[best]
