"""Finds zero padding: a dip in the power that comes once in each period."""

import numpy as np

from ._excerpt import Baseband
from ._folding import CyclicSpectrum, fold, lag_product, pooled, refine_period, window_means
from ._lengths import (
    CHANCE_SIGNIFICANCE,
    LEAST_SIGNIFICANCE,
    Lengths,
    Run,
    likelier,
    octaves,
    timings,
    whole_blocks,
)

_BINS_PER_PERIOD = 256
_GUARD_SHARES = (1 / 5, 1 / 20)  # of the period: two combs cover all that is usual
_LONGEST_SHARE = 0.36
_LEAST_COMB = 12.0  # standard deviations; it only spares the folding of hopeless periods
_LEAST_DEPTH = 0.55  # half the period shows a dip of half the depth
_MOST_RIVAL = 0.5  # of the padding's depth, anywhere else in the block


def find_paddings(band: Baseband) -> list[Lengths]:
    """Each padding that stands out of chance, the shortest period first."""
    found: list[Lengths] = []
    for low, high, part in octaves(band):
        pool = max(1, low // _BINS_PER_PERIOD)
        power = pooled(lag_product(band.samples[:, part], 0), pool)
        origin, step = part.start * band.step, pool * band.step
        fits = [
            _fit(power, pieces, low / pool, high / pool, origin, step)
            for pieces in timings(power, 2 * low / pool)
        ]
        found += likelier([each for each in fits if each])
    return [each for each in found if not _repeats(band, each)]


def _repeats(band: Baseband, lengths: Lengths) -> bool:
    """One frame that is sent again and again after a pause is no stream of blocks."""
    span = lengths.span(lengths.runs[0])
    samples = band.samples[:, int(span.start / band.step) : int(span.stop / band.step)]
    repeated = abs(lag_product(samples, round(lengths.period / band.step)).mean())
    return bool(repeated > 0.5 * lag_product(samples, 0).mean())


def _fit(
    power: np.ndarray, pieces: list[slice], low: float, high: float, origin: float, step: float
) -> Lengths | None:
    period = _period([power[piece] for piece in pieces], low, high)
    if period is None:
        return None
    runs, dips, significance = [], [], 0.0
    for piece in pieces:
        profile = fold(power[piece], period).real
        start, width = _dip(profile)
        profile = np.roll(profile, -(start + width))
        body, quiet = profile[:-width], profile[-width:]
        drop = body.mean() - quiet.mean()
        scatter = max(body.var(), power[piece].var() * period / len(power[piece]))
        certainty = (
            drop**2 * width / (2 * scatter + 1e-30)
        )  # two samples of a cut band count as one
        rival = body.mean() - window_means(body, width).min()
        is_clear = drop > _LEAST_DEPTH * body.mean() and rival < _MOST_RIVAL * drop
        if is_clear and certainty > 2 * CHANCE_SIGNIFICANCE:
            significance += certainty - CHANCE_SIGNIFICANCE
            first, blocks = whole_blocks((start + width) * period / len(profile), piece, period)
            runs.append(Run(origin + first * step, blocks))
            dips.append((drop / body.mean(), _body_share(profile, width), profile / body.mean()))
    if significance < LEAST_SIGNIFICANCE:
        return None
    depths, shares, profiles = zip(*dips, strict=True)
    share = np.average(shares, weights=[run.blocks for run in runs])
    if share < 1 - _LONGEST_SHARE:
        return None
    period *= step
    return Lengths(
        "zp", share * period, period, float(np.mean(depths)), runs, profiles[0], profiles[0]
    )


def _period(pieces: list[np.ndarray], low: float, high: float) -> float | None:
    spectrum = CyclicSpectrum(pieces)
    blocks = max(map(len, pieces)) / low
    best = (_LEAST_COMB, 0.0, 0.0)
    for share in _GUARD_SHARES:
        periods = np.exp(np.arange(np.log(low), np.log(high), share / 4 / blocks))
        scores = spectrum.comb(periods, share * periods)
        best = max(best, (scores.max(), periods[np.argmax(scores)], share))
    _, period, share = best
    return refine_period(pieces, period, share * period) if period else None


def _dip(profile: np.ndarray) -> tuple[int, int]:
    """The start and the width of the window that explains the most of the profile's variance."""
    size = len(profile)
    sums = np.cumsum(np.concatenate([[0], np.tile(profile - profile.mean(), 2)]))
    widths = np.arange(1, size // 2 + 1)[:, None]
    held = sums[np.arange(size) + widths] - sums[:size]
    row, start = np.unravel_index(np.argmin(held / np.sqrt(widths * (size - widths))), held.shape)
    return int(start), int(row) + 1


def _body_share(profile: np.ndarray, width: int) -> float:
    """Echoes move power into the padding, but keep the area under the profile."""
    plateau = profile[width // 2 : len(profile) - width - width // 4].mean()
    floor = window_means(profile, max(1, width // 3)).min()
    return float((profile.mean() - floor) / (plateau - floor))
