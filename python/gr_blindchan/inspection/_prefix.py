"""Finds a cyclic prefix: a lag at which the samples repeat, during one part of each period."""

from dataclasses import replace
from itertools import compress

import numpy as np
import scipy.fft

from ._bursts import best_run, find_bursts
from ._excerpt import Baseband
from ._folding import (
    CyclicSpectrum,
    Pulse,
    fold,
    lag_product,
    pooled,
    pulse_at,
    refine_period,
    window_means,
)
from ._lengths import (
    CHANCE_SIGNIFICANCE,
    LEAST_SIGNIFICANCE,
    MOST_BLOCKS,
    Lengths,
    Run,
    likelier,
    octaves,
    timings,
    whole_blocks,
)

_LAGS_PER_OCTAVE = 4
_FAINT_LAGS, _FAINT_LAGS_PER_OCTAVE = 200, 16
_BINS_PER_BODY = 256  # of the pooled lag product
_GUARD_SHARES = (1 / 140, 0.55)  # of the body
_LEAST_COMB = 8.0  # standard deviations; it only spares the folding of hopeless lags
_LEAST_CONTRAST = 0.2  # that of a prefix at -6 dB SNR. Repeated pilots and preambles give less
_MOST_RIVAL = 0.6  # of the prefix's correlation, anywhere else in the block
_MOST_RUNS = 24
_REDUNDANCY = 2.0  # samples of a cut band that are as good as one
_SHOWING = 0.35  # of the mean contrast, in each block of a run
_BETWEEN_LAGS = 0.75  # of a peak is left at the nearest whole lag, at least
_INTERPOLATED_LAGS = 8  # on either side of the peak


def autocorrelation(samples: np.ndarray) -> np.ndarray:
    """Its magnitude at lags up to half the length, against the power."""
    count = samples.shape[1]
    spectrum = scipy.fft.fft(samples, scipy.fft.next_fast_len(count + count // 2))
    magnitude = abs(scipy.fft.rfft(np.sum(abs(spectrum) ** 2, axis=0))[: count // 2])
    return magnitude / (magnitude[0] or 1)


def find_prefixes(band: Baseband, faint: bool = False) -> list[Lengths]:
    """Each prefix that stands out of chance, the clearest first.

    A prefix of a few samples hardly shows in the autocorrelation. `faint` tries the short lags that
    are not among its peaks.
    """
    found: list[Lengths] = []
    correlation, correlated = np.empty(0), slice(0)
    for low, high, part in octaves(band):
        if faint and low > _FAINT_LAGS:
            break
        samples = band.samples[:, part]
        if part != correlated:
            correlation, correlated = autocorrelation(samples), part
        # Samples that are as good as one, since the band is narrower than the rate or not flat.
        redundancy = 2 * np.sum(correlation[: low // 2] ** 2) - 1
        pool = max(1, low // _BINS_PER_BODY)
        power = pooled(lag_product(samples, 0), pool)
        partings = timings(power, 1.5 * low / pool)
        for lag in _lags(correlation, low, high, faint):
            search = _LagSearch(band, part, lag, pool, power, max(1, redundancy / pool))
            found += likelier([each for pieces in partings if (each := search.fit(pieces))])
    # Pilots repeat a part of the body too, and echoes shift the lag, but both correlate less.
    # Of near equals the longer is the body, which then uses only every second subcarrier.
    found.sort(key=_merit, reverse=True)
    distinct: list[Lengths] = []
    while found:
        best = found[0]
        is_same = [abs(each.period / best.period - 1) < 0.01 for each in found]
        rivals = [e for e in compress(found, is_same) if _merit(e) > _BETWEEN_LAGS * _merit(best)]
        best = max((_with_exact_lag(band, each) for each in rivals), key=_merit)
        distinct.append(_with_other_bursts(band, best))
        found = [each for each, same in zip(found, is_same, strict=True) if not same]
    return distinct


def _merit(lengths: Lengths) -> float:
    return lengths.contrast * lengths.body**0.1


def _lags(correlation: np.ndarray, low: int, high: int, faint: bool) -> list[int]:
    lags = np.arange(low, min(high, len(correlation) - 1))
    lags = lags[np.argsort(-correlation[lags])]
    height = correlation[lags]
    peaks = lags[(height > correlation[lags - 1]) & (height >= correlation[lags + 1])]
    peaks = peaks[:_LAGS_PER_OCTAVE]
    return (lags[~np.isin(lags, peaks)][:_FAINT_LAGS_PER_OCTAVE] if faint else peaks).tolist()


class _LagSearch:
    """Tests one lag for a prefix. Its lengths are in bins of `pool` samples."""

    def __init__(
        self, band: Baseband, part: slice, lag: int, pool: int, power: np.ndarray, redundancy: float
    ) -> None:
        self._product = pooled(lag_product(band.samples[:, part], lag), pool)
        self._power = power
        self._redundancy = redundancy
        self._body = lag / pool
        self._origin, self._bin = part.start * band.step, pool * band.step

    def fit(self, pieces: list[slice]) -> Lengths | None:
        pieces = [each for each in pieces if len(self._product[each]) > 4 * self._body]
        period = self._period([self._product[each] for each in pieces]) if pieces else None
        return None if period is None else self.fit_with(period, pieces)

    def fit_with(self, period: float, pieces: list[slice]) -> Lengths | None:
        runs, contrasts, profiles, significance = [], [], [], 0.0
        for piece in pieces:
            profile = fold(self._product[piece], period)
            pulse, certainty = self._prefix_in(profile, period, self._product[piece])
            contrast = (abs(pulse.inside) - abs(pulse.outside)) / self._power[piece].mean()
            if certainty > 2 * CHANCE_SIGNIFICANCE and contrast > _LEAST_CONTRAST:
                significance += certainty - CHANCE_SIGNIFICANCE
                start, blocks = whole_blocks(pulse.start, piece, period)
                first, blocks = self._showing(start, blocks, period, pulse.inside)
                start += first * period
                runs.append(Run(self._origin + start * self._bin, max(blocks, 2)))
                contrasts.append(contrast)
                shift = round(pulse.start * len(profile) / period)
                power = fold(self._power[piece], period).real
                profiles.append((abs(np.roll(profile, -shift)), np.roll(power, -shift)))
        if significance < LEAST_SIGNIFICANCE:
            return None
        # Less its likely error, so that a few lucky blocks do not outrank many.
        contrast = np.mean(contrasts) * (1 - np.sqrt(len(runs) / significance))
        profile, power = np.average(profiles, axis=0, weights=[run.blocks for run in runs])
        late_power = np.roll(power, -round(self._body * len(power) / period))
        coefficient = np.minimum(profile / (np.sqrt(power * late_power) + 1e-30), 1)
        # From a little before the body, since the prefix is placed on the echoes' mean.
        power = np.roll(power, -round(0.6 * (period - self._body)))
        body, period = self._body * self._bin, period * self._bin
        return Lengths("cp", body, period, float(contrast), runs, coefficient, power)

    def _showing(self, start: float, count: int, period: float, mean: complex) -> tuple[int, int]:
        """The first and the count of the blocks that show the prefix. The others are another
        burst's, which followed with no gap to speak of."""
        count = max(1, min(count, int((len(self._product) - start) / period) + 1))
        edges = start + np.arange(count)[:, None] * period + [0, period - self._body, period]
        edges = np.clip(np.rint(edges).astype(int), 0, len(self._product))
        along = np.cumsum(np.append(0, (self._product * np.conj(mean)).real), dtype=float)
        inside, outside = (np.diff(along[edges]) / np.maximum(np.diff(edges), 1)).T
        power = np.cumsum(np.append(0, self._power), dtype=float)[edges]
        contrast = (inside - np.maximum(outside, 0)) / (power[:, 2] - power[:, 0] + 1e-30)
        return best_run(contrast - _SHOWING * contrast.mean())

    def _period(self, pieces: list[np.ndarray]) -> float | None:
        blocks = max(map(len, pieces)) / self._body
        shortest, longest = np.multiply(_GUARD_SHARES, self._body)
        # In steps that let the last block drift by a quarter of the guard.
        guards = np.exp(np.arange(np.log(max(shortest, 0.7)), np.log(longest), 0.25 / blocks))
        scores = CyclicSpectrum(pieces).comb(self._body + guards, guards)
        if scores.max() < _LEAST_COMB:
            return None
        guard = guards[np.argmax(scores)]
        return refine_period(pieces, self._body + guard, guard)

    def _prefix_in(
        self, profile: np.ndarray, period: float, product: np.ndarray
    ) -> tuple[Pulse, float]:
        """The prefix, and its squared distance from chance in variances."""
        width = max(1, round((period - self._body) * len(profile) / period))
        means = abs(window_means(profile, width))
        start = int(np.argmax(means))
        pulse = pulse_at(profile, period, width, start)
        # Periodic FM repeats twice in a period, and a repeated frame all the time.
        elsewhere = np.roll(means, -start)[width : len(means) - width + 1]
        if elsewhere.max(initial=0) > _MOST_RIVAL * means[start]:
            return pulse, 0.0
        # Noise averages out over the blocks. What repeats in each does not, and shows as scatter.
        scatter = max(pulse.scatter, np.mean(abs(product) ** 2) * period / len(product))
        excess = abs(pulse.inside) - abs(pulse.outside)
        return pulse, excess**2 * width / (scatter * min(self._redundancy, width))


def _with_other_bursts(band: Baseband, lengths: Lengths) -> Lengths:
    """The search saw only the busiest part. This adds the longest bursts elsewhere."""
    if lengths.runs[0].blocks > MOST_BLOCKS // 2:
        return lengths  # no bursts, though fades may look like gaps
    lag, period = round(lengths.body / band.step), lengths.period / band.step
    pool = max(1, lag // _BINS_PER_BODY)
    power, spans = lag_product(band.samples, 0), list(map(lengths.span, lengths.runs))
    runs = []
    for burst in find_bursts(power, period)[:_MOST_RUNS]:
        first, end = burst.start * band.step, burst.stop * band.step
        if any(span.start < end and first < span.stop for span in spans):
            continue
        part = slice(burst.start, min(burst.stop, burst.start + round(MOST_BLOCKS * period)))
        search = _LagSearch(band, part, lag, pool, pooled(power[part], pool), _REDUNDANCY)
        if found := search.fit_with(
            period / pool, [slice(0, (part.stop - part.start - lag) // pool)]
        ):
            runs += _with_exact_lag(band, found).runs
    return replace(lengths, runs=lengths.runs + runs)


def _with_exact_lag(band: Baseband, lengths: Lengths) -> Lengths:
    """The lag to a fraction of a sample, and from the phase there each run's subcarrier grid."""
    offsets = np.arange(-_INTERPOLATED_LAGS, _INTERPOLATED_LAGS + 1)
    lag = round(lengths.body / band.step)
    rows = np.array(
        [_prefix_correlation(band, lengths, run, lag + offsets) for run in lengths.runs]
    )
    fine = np.linspace(-1, 1, 801)
    distance = fine[:, None] - offsets
    kernel = np.sinc(distance) * np.cos(np.pi / 2 * distance / (_INTERPOLATED_LAGS + 1)) ** 2
    interpolated = rows @ kernel.T
    heights = [run.blocks for run in lengths.runs] @ abs(interpolated)
    best = np.argmax(heights)
    contrast = min(1.0, lengths.contrast * float(heights[best] / (heights[len(fine) // 2] + 1e-30)))
    body = (lag + fine[best]) * band.step
    grids = band.center + np.angle(interpolated[:, best]) / (2 * np.pi * body)
    runs = [replace(run, grid=grid) for run, grid in zip(lengths.runs, grids, strict=True)]
    return replace(lengths, body=body, contrast=contrast, runs=runs)


def _prefix_correlation(band: Baseband, lengths: Lengths, run: Run, lags: np.ndarray) -> np.ndarray:
    starts = np.rint((run.start + np.arange(run.blocks) * lengths.period) / band.step).astype(int)
    # Only the prefix's middle: at its end a longer lag leaves the block, which tilts the peak.
    guard = lengths.guard_len / band.step
    first = int(0.2 * guard + 0.5)
    times = np.ravel(starts[:, None] + np.arange(first, max(first + 1, int(0.7 * guard))))
    times = times[(times >= 0) & (times + lags[-1] < band.samples.shape[1])][: 1 << 16]
    early = band.samples[:, times]
    lates = (band.samples[:, times + lag] for lag in lags)
    return np.array([np.vdot(early, late) / (np.linalg.norm(late) + 1e-30) for late in lates]) / (
        np.linalg.norm(early) + 1e-30
    )
