"""Which subcarriers are pilots: those that hold real symbols among complex ones."""

import numpy as np

from ._cells import Cells
from ._subcarriers import FALSE_ALARMS, Occupancy

SURE_BLOCKS = 24  # in fewer, QPSK on some subcarrier can lie on a line by chance
_FEWEST_FOR_PATTERN = 4  # pilots; fewer fit some pattern by chance


def circularity(values: np.ndarray) -> np.ndarray:
    """For each column: near 1 if it lies on a line through zero, and near 0 for QAM."""
    return abs(np.sum(values**2, axis=0)) / (np.sum(abs(values) ** 2, axis=0) + 1e-30)


def on_a_line(values: np.ndarray, clean_share: np.ndarray | float) -> np.ndarray:
    """The columns that hold real symbols, where noise leaves such a column that circularity."""
    return circularity(values) > np.maximum(_chance(*values.shape), 0.6 * clean_share)


def _chance(blocks: int, count: int) -> float:
    """The circularity that none of so many columns of QAM and noise reaches."""
    return min(0.9, np.sqrt(2 * np.log(count / FALSE_ALARMS) / blocks))


def find_pilots(cells: Cells, occupancy: Occupancy) -> np.ndarray:
    """The subcarriers that hold real symbols: pilots, or with BPSK all of them."""
    return occupancy.present & on_a_line(cells.steps, occupancy.signal_share**2)


def real_in(other: Cells, cells: Cells) -> np.ndarray:
    """The subcarriers of `cells` on which another burst may hold real symbols too."""
    shift = round((cells.lowest - other.lowest) / cells.spacing)
    return (
        circularity(other.steps).take(np.arange(cells.values.shape[2]) + shift, mode="wrap") > 0.5
    )


def are_linked(cells: Cells, pilots: np.ndarray) -> bool:
    """Whether the signs of these subcarriers keep a relation that repeats within four blocks, as
    Wi-Fi's pilots do. Among BPSK data, nothing else marks them."""
    steps = cells.steps[:, pilots]
    signs = (steps[:, 1:] * steps[:, :1].conj()).real > 0
    repeats = signs[4:] == signs[:-4]
    # Training blocks among the data break some, so six standard deviations over chance will do.
    return repeats.size > 0 and bool(
        repeats.mean() > np.clip(0.5 + 3 / np.sqrt(repeats.size), 0.62, 0.9)
    )


def with_faded_pilots(
    pilots: np.ndarray, occupancy: Occupancy, zero: int, blocks: int
) -> tuple[np.ndarray, np.ndarray]:
    """With those that fades hide, if the others lie on a comb or in mirrored pairs; and the
    subcarriers that may still be either."""
    in_use, share = occupancy.in_use, occupancy.signal_share
    # With three standard deviations to spare. The equalized symbols show a pilot by its share of
    # the power, and the steps, which were tested so far, only by the square of that.
    needed = min(0.9, _chance(blocks, len(share)) + 2 / np.sqrt(blocks))
    untested, untestable = (in_use & ~pilots & (each < needed) for each in (share**2, share))
    if pilots.sum() < _FEWEST_FOR_PATTERN:
        return pilots, untestable & pilots.any()
    numbers = np.arange(len(pilots))
    for places in (numbers, np.cumsum(in_use)):  # a comb may or may not count empty subcarriers
        spacing = np.gcd.reduce(np.diff(places[pilots]))
        comb = in_use & ((places - places[pilots][0]) % spacing == 0)
        if spacing > 1 and np.all(untested[comb & ~pilots]):
            return comb, np.zeros_like(comb)
    mirror = (2 * zero - numbers) % len(numbers)
    if np.all(untested[pilots[mirror] & ~pilots]):
        return pilots | pilots[mirror], untestable & untested[mirror]
    return pilots, untestable
