"""Where in time a signal is on."""

import numpy as np
from scipy import ndimage

FEWEST_BLOCKS = 6  # a guard that comes less often shows no period
_QUIET_SHARE = 0.4  # of the level; a block's power varies by far less
_DEEPEST = 1e-4  # of the level, for gaps of exact zeros


def find_bursts(power: np.ndarray, period: float) -> list[slice]:
    """The runs of several blocks in which the power stays up, those with the most energy first."""
    width = max(1, round(period))
    if len(power) < FEWEST_BLOCKS * width:
        return []
    envelope = ndimage.uniform_filter1d(power, width)
    level = ndimage.uniform_filter1d(power, FEWEST_BLOCKS * width).max()
    quiet = max(envelope.min(), _DEEPEST * level)
    active = envelope > min(_QUIET_SHARE * level, np.sqrt(quiet * level))
    runs = np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2)
    runs = runs[runs[:, 1] - runs[:, 0] >= FEWEST_BLOCKS * width]
    # Ranked by length among the strong, since a long burst tells more than a loud one.
    merit = [(end - first) * np.mean(power[first:end]) ** 0.25 for first, end in runs]
    return [slice(*map(int, runs[index])) for index in np.argsort(merit)[::-1]]


def busiest(power: np.ndarray, count: int) -> slice:
    """The first run of `count` samples that holds nearly the most energy."""
    if count >= len(power):
        return slice(0, len(power))
    energy = np.cumsum(power, dtype=float)
    held = energy[count:] - energy[:-count]
    first = int(np.argmax(held >= 0.98 * held.max()))
    return slice(first, first + count)


def best_run(scores: np.ndarray) -> tuple[int, int]:
    """The first index and the length of the run with the largest sum."""
    sums = np.concatenate([[0], np.cumsum(scores)])
    end = int(np.argmax(sums - np.minimum.accumulate(sums)))
    first = int(np.argmin(sums[: end + 1]))
    return first, end - first
