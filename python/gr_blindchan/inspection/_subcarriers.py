"""Which subcarriers are in use, which is subcarrier 0, and what they probably hold."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ._cells import Cells
from ._rotation import Rotation

FALSE_ALARMS = 1e-3  # in a whole band
_FEWEST_SUBCARRIERS = 6  # a tone's main lobe and first side lobes cover five
_UNEVEN_NOISE = 1.25  # the noise beside a band is flat to about 1 dB
_LEAKAGE = 0.04  # of its neighbours' power reaches an empty subcarrier, with the guard overrun
SIDE_LOBES = 0.02  # of the level; past the third, each is weaker
_STEP_MARGIN = 1.5  # on the steps in amplitude seen nearby, since the response curves
_PHASE_TOLERANCE = 0.35  # radians of fourth-power rotation: a grid that is 1% of a subcarrier off
_STEP_COST = 0.05  # radians that a subcarrier further from the middle must fit better
_UNMODULATED = 0.9  # of the steps in one direction; 12 random BPSK symbols do so once in 1000
_PSK_KURTOSIS = 1.17  # midway between PSK's 1 and 16QAM's 1.32


@dataclass(frozen=True)
class Occupancy:
    """Masks over the cells' subcarriers. `faded` ones may or may not be in use."""

    power: np.ndarray
    noise: float
    present: np.ndarray
    faded: np.ndarray

    @property
    def edges(self) -> tuple[int, int]:
        seen = np.flatnonzero(self.present)
        return int(seen[0]), int(seen[-1])

    @property
    def in_use(self) -> np.ndarray:
        """Inside the band, a fade is far likelier than a hole that happens to lie in one."""
        first, last = self.edges
        numbers = np.arange(len(self.power))
        return self.present | (self.faded & (numbers > first) & (numbers < last))

    @property
    def signal_share(self) -> np.ndarray:
        """Of each subcarrier's power."""
        return 1 - self.noise / np.maximum(self.power, self.noise + 1e-30)

    @property
    def strong(self) -> np.ndarray:
        return self.present & (self.power >= np.median(self.power[self.present]))


def find_occupancy(cells: Cells) -> Occupancy | None:
    blocks, antennas, count = cells.values.shape
    power = cells.power.mean(axis=0).astype(float)
    chance = special.gammainccinv(blocks * antennas, FALSE_ALARMS / count) / (blocks * antennas)
    in_reach, in_band = cells.in_reach, cells.in_band
    smooth = ndimage.median_filter(power, 3, mode="wrap")
    level = np.sum(smooth[in_band] ** 2) / (np.sum(smooth[in_band]) + 1e-30)
    leaked = _LEAKAGE * np.maximum(np.roll(smooth, 1), np.roll(smooth, -1))
    leaked = np.maximum(leaked, _LEAKAGE / 4 * ndimage.uniform_filter1d(power, 9, mode="wrap"))
    leaked = np.maximum(leaked, _LEAKAGE / 40 * level)
    # The noise is what lies beside the band, whose edges depend on the noise: work outward.
    present = _contiguous(in_band & (power > level / 4))
    noise = 0.0
    for _ in range(6):
        if not present.any():
            return None
        noise = _noise_beside(power, present, in_reach, level, chance)
        threshold = noise * max(chance, _UNEVEN_NOISE) + leaked
        present = _contiguous(in_reach & (power > threshold))
    if not np.any(present & in_band & (power > SIDE_LOBES * level)):
        return None
    faded = _faded(power - noise, noise * (chance - 1), present, in_band)
    # What lies beyond a sharp edge is the signal's side lobes, or a neighbour's.
    parts, _ = ndimage.label(present | faded)
    bright = parts[present & in_band & (power > SIDE_LOBES * level)]
    present &= (parts >= bright.min()) & (parts <= bright.max())
    faded = _faded(power - noise, noise * (chance - 1), present, in_band)
    if present.sum() < max(_FEWEST_SUBCARRIERS, np.ptp(np.flatnonzero(present)) / 20):
        return None  # a tone, or a few far apart
    middle = np.flatnonzero(present)[[0, -1]].sum() // 2
    steps = np.sum(cells.values[1:, :, middle] * cells.values[:-1, :, middle].conj(), axis=1)
    if abs(steps.sum()) > _UNMODULATED * abs(steps).sum():
        present[middle] = False  # the transmitter's carrier leak
    return Occupancy(power, noise, present, faded)


def _contiguous(mask: np.ndarray) -> np.ndarray:
    """Without what lies outside the outermost runs of three: spurs, and a receiver's DC."""
    patterns = np.ones(3), np.arange(7) % 2 == 0  # some signals use every second subcarrier
    runs = np.flatnonzero(sum(ndimage.binary_opening(mask, each) for each in patterns))
    numbers = np.arange(len(mask))
    return mask & (numbers >= runs[0]) & (numbers <= runs[-1]) if len(runs) else mask & False


def _noise_beside(
    power: np.ndarray, present: np.ndarray, reach: np.ndarray, level: float, chance: float
) -> float:
    seen = np.flatnonzero(present)
    numbers = np.arange(len(power))
    distance = np.maximum(seen[0] - numbers, numbers - seen[-1])
    beside = power[reach & (distance > 0) & (distance <= max(3, len(seen) // 3))]
    if len(beside) < 2:
        return min(power.min(), level / 100)  # the band is full, and only a deep hole shows
    # Most of what lies beside may be the band's own faded part.
    return float(np.median(beside[beside <= chance * np.percentile(beside, 15)]))


def _faded(
    excess: np.ndarray, uncertainty: float, present: np.ndarray, in_band: np.ndarray
) -> np.ndarray:
    """The gaps into which the power sinks gradually, as in a fade and not before a hole.

    `excess` is the power over the noise, to within `uncertainty`.
    """
    amplitude = np.sqrt(np.maximum(excess, 0))
    # How far the channel can take the amplitude from one subcarrier to the next.
    usual_step = np.zeros(len(excess))
    steps = np.diff(amplitude[present], prepend=amplitude[present][1])
    usual_step[present] = _STEP_MARGIN * np.sqrt(ndimage.uniform_filter1d(steps**2, 25) + 1e-30)
    faded = np.zeros(len(excess), bool)
    for first, end in np.flatnonzero(np.diff(~present, prepend=False, append=False)).reshape(-1, 2):
        margins = []
        for inside, outward in [(first, -1), (end - 1, 1)]:
            border, behind = inside + outward, inside + 2 * outward
            if 0 <= behind < len(excess):
                step = max(
                    usual_step[border], _STEP_MARGIN * (amplitude[behind] - amplitude[border])
                )
                at_most = np.sqrt(amplitude[inside] ** 2 + uncertainty)
                margins.append(amplitude[border] - step - at_most)
        # Outside the band, one gradual side may be a neighbour's skirt.
        faded[first:end] = (
            sum(margins) if in_band[first:end].all() else max(margins, default=0)
        ) < 0
    return faded


def has_levels(cells: Cells, occupancy: Occupancy, chosen: np.ndarray) -> bool:
    """Whether the amplitude on the chosen subcarriers varies by more than the noise makes it."""
    power = abs(cells.values[:, 0, chosen]).astype(float) ** 2
    noise = occupancy.noise / cells.values.shape[1]
    signal = np.maximum(power.mean(axis=0) - noise, 1e-30)
    kurtosis = 1 + (power.var(axis=0) - 2 * signal * noise - noise**2) / signal**2
    return bool(np.median(kurtosis) > _PSK_KURTOSIS)


def likely_constellations(
    cells: Cells, occupancy: Occupancy, real: np.ndarray, rotation: Rotation | None
) -> list[str]:
    """By the cells' moments, the likeliest first, if it is not BPSK. All QAM looks alike."""
    if has_levels(cells, occupancy, occupancy.strong & ~real):
        return ["qam16", "qam64", "qpsk", "qam256"]
    return ["qpsk", "qam16", "8psk"] if rotation else ["8psk", "qpsk", "bpsk"]


def find_zero(
    occupancy: Occupancy, rotations: list[Rotation], guard_share: float
) -> tuple[int, bool]:
    """Subcarrier 0 among the cells, and whether each block adds 45 degrees.

    It is the hole in the middle of the band. With no hole, it is the subcarrier nearest the middle
    from which the symbols do not rotate: each one further adds the guard's share of a cycle.
    """
    first, last = occupancy.edges
    middle = (first + last + 1) // 2
    holes = np.flatnonzero(~occupancy.in_use[first:last]) + first
    errors = np.zeros(len(occupancy.power))
    for rotation in rotations:
        distances = np.arange(len(errors)) - len(errors) // 2
        expected = 2 * np.pi * rotation.order * guard_share * distances
        errors = np.maximum(errors, abs(np.angle(np.exp(1j * (rotation.phase - expected)))))
    if middle in holes or len(holes) == 1:
        zero = middle if middle in holes else int(holes[0])
        if errors[zero] < np.pi / 2 or zero == middle:
            return zero, bool(errors[zero] > np.pi - _PHASE_TOLERANCE)
    numbers = np.arange(first, last + 1)
    costs = np.maximum(errors[numbers], _PHASE_TOLERANCE) + _STEP_COST * abs(numbers - middle + 0.1)
    return int(numbers[np.argmin(costs)]), False
