"""What a search for guards finds: a signal's lengths, and where its blocks lie."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ._bursts import FEWEST_BLOCKS, busiest, find_bursts
from ._excerpt import Baseband, Excerpt
from ._folding import lag_product, pooled
from ._survey import Band

SHORTEST_BODY = 12  # in a cut band's samples, so 8 subcarriers
LONGEST_BODY = 1 << 16
MOST_BLOCKS = 400  # more would add little, and the clock may wander
# A guard's squared distance from chance, in variances. Noise gives an exponential in each of at
# most 10^7 lags, periods and timings, so it passes 30 once in a million recordings.
LEAST_SIGNIFICANCE = 30.0
CHANCE_SIGNIFICANCE = 7.0  # the best of a few hundred timings, which each burst has to itself
_MOST_SAMPLES = 1 << 20  # of a cut band: 70 blocks of 8192, and 12 of the longest
_MOST_BURSTS = 8
_COMPARED_BLOCKS = 150
_LONGEST_PREAMBLE = 9  # blocks, as in 802.11n
_SHORTEST_PAYLOAD = 12


@dataclass(frozen=True)
class Run:
    """Blocks with one timing. The first begins at `start`, in the excerpt's samples."""

    start: float
    blocks: int
    grid: float = 0  # if it is OFDM, one subcarrier's frequency in cycles per sample


@dataclass(frozen=True)
class Lengths:
    """In the recording's samples."""

    guard: str  # "cp" or "zp"
    body: float
    period: float
    contrast: float  # the prefix's correlation, or the share of the power that the padding lacks
    runs: list[Run]  # the best first
    profile: np.ndarray  # that correlation, or the power, over one block
    power: np.ndarray  # over one block, from the start of its body

    @property
    def guard_len(self) -> float:
        return self.period - self.body

    def payload(self, run: Run) -> Run:
        """The run without the blocks in which a burst may have its preamble and headers."""
        left_out = min(_LONGEST_PREAMBLE, run.blocks // 3)
        if run.start < self.period:  # no onset is seen, so there may be none
            left_out = int(np.clip(run.blocks - _SHORTEST_PAYLOAD, 0, left_out))
        return Run(run.start + left_out * self.period, run.blocks - left_out, run.grid)

    def span(self, run: Run) -> slice:
        return slice(max(0, round(run.start)), round(run.start + run.blocks * self.period))


def octaves(band: Baseband) -> Iterator[tuple[int, int, slice]]:
    """Each octave of lengths that the samples can show, and the part in which to look for it."""
    length = band.samples.shape[1]
    pool = max(1, length >> 14)
    power = pooled(lag_product(band.samples, 0), pool)
    low, longest = SHORTEST_BODY, min(LONGEST_BODY, length // FEWEST_BLOCKS)
    while low < longest:
        part = busiest(power, max(1, min(MOST_BLOCKS * low, _MOST_SAMPLES) // pool))
        yield low, min(2 * low, longest), slice(part.start * pool, part.stop * pool)
        low *= 2


def timings(power: np.ndarray, period: float) -> list[list[slice]]:
    """The ways to part samples into runs: as one, and burst by burst if there are gaps."""
    whole, bursts = [slice(0, len(power))], find_bursts(power, period)[:_MOST_BURSTS]
    return [whole, bursts] if bursts and bursts != whole else [whole]


def likelier(found: list[Lengths]) -> list[Lengths]:
    """Of the results of timings(), the one run, unless the bursts fit better.

    They must fit clearly better, since fades pass for gaps; the less so, the more the one run has
    stretched its period to absorb the gaps.
    """
    if not found:
        return []
    whole, bursts = found[0], found[-1]
    drift = abs(whole.period - bursts.period) * bursts.runs[0].blocks
    share = 0.85 + 2 * drift / bursts.guard_len
    return [bursts if whole.contrast < share * bursts.contrast else whole]


def whole_blocks(phase: float, piece: slice, period: float) -> tuple[float, int]:
    """The first sample and the count of a piece's blocks, if one begins `phase` after its start."""
    slack = 0.1 * period  # echoes blur the ends
    first = (phase + slack) % period - slack
    return piece.start + first, int((piece.stop - piece.start - first + slack) / period)


def contrast_in(excerpt: Excerpt, band: Band, own: Band, lengths: Lengths) -> float:
    """How well a band shows the guards of the band `own`, against how well that one does."""
    within = replace(own, low=min(own.low, band.low), high=max(own.high, band.high))
    contrasts = []
    for run in lengths.runs[:3]:
        span = lengths.span(replace(run, blocks=min(run.blocks, _COMPARED_BLOCKS)))
        part = Excerpt(excerpt.samples[:, span], span.start, excerpt.is_real)
        cuts = (part.cut(each, within) for each in (own, band))
        contrasts.append([_guard_contrast(cut, lengths, run.start - span.start) for cut in cuts])
    ours, theirs = np.transpose(contrasts)
    return float(np.vdot(ours, theirs).real / (np.vdot(ours, ours).real + 1e-30))


def _guard_contrast(band: Baseband, lengths: Lengths, start: float) -> complex:
    lag = round(lengths.body / band.step) if lengths.guard == "cp" else 0
    product = lag_product(band.samples, lag)
    phase = (np.arange(len(product)) * band.step - start) % lengths.period
    in_guard = phase < lengths.guard_len if lag else phase >= lengths.body
    if in_guard.all() or not in_guard.any():
        return 0
    difference = product[in_guard].mean() - product[~in_guard].mean()
    return complex(difference / (lag_product(band.samples, 0).mean() + 1e-30))
