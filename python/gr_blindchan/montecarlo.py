"""A seeded, parallel Monte Carlo runner."""

import csv
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import joblib
import numpy as np
from scipy import special
from tqdm import tqdm

__all__ = ["Interval", "Sweep", "sweep"]

Trial = Callable[[np.random.Generator, Any], Mapping[str, float]]


class Interval(NamedTuple):
    """A statistic and its confidence limits, each with one value per point."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Sweep:
    """The outcome of sweep(): for each curve, every trial's value as [point, trial]."""

    points: list[Any]
    values: dict[str, np.ndarray]

    def _trials(self, curve: str, confidence: float) -> np.ndarray:
        if curve not in self.values:
            raise ValueError(f"there is no curve {curve!r}; use one of {list(self.values)}")
        if not 0 < confidence < 1:
            raise ValueError(f"confidence is {confidence}; give a value between 0 and 1")
        return self.values[curve]

    def mean(self, curve: str, confidence: float = 0.95) -> Interval:
        """The mean, with Student's interval. One trial gives infinite limits."""
        trials = self._trials(curve, confidence)
        count, mean = trials.shape[1], trials.mean(axis=1)
        margin = np.inf
        if count > 1:
            with np.errstate(invalid="ignore"):  # an infinite value has no deviation
                deviation = trials.std(axis=1, ddof=1)
            margin = special.stdtrit(count - 1, (1 + confidence) / 2) * deviation / np.sqrt(count)
        return Interval(mean, mean - margin, mean + margin)

    def median(self, curve: str, confidence: float = 0.95) -> Interval:
        """The median, with limits from order statistics, which hold for any distribution.

        Too few trials (under 6 at 95%) give infinite limits.
        """
        trials = self._trials(curve, confidence)
        count = trials.shape[1]
        rank = np.sum(special.bdtr(np.arange(count), count, 0.5) <= (1 - confidence) / 2)
        ordered = np.pad(np.sort(trials), [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
        return Interval(np.median(trials, axis=1), ordered[:, rank], ordered[:, -1 - rank])

    def write_csv(self, path: str | os.PathLike[str], point_name: str = "point") -> None:
        """One row for each curve and point, with the mean, the median and their 95% limits."""
        columns = [name + end for name in ("mean", "median") for end in ("", "_low", "_high")]
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["curve", point_name, "trials", *columns])
            for curve, trials in self.values.items():
                rows = zip(self.points, *self.mean(curve), *self.median(curve), strict=True)
                for point, *figures in rows:
                    writer.writerow([curve, point, trials.shape[1], *(f"{v:.6g}" for v in figures)])


def _run_trial(trial: Trial, points: list[Any], seed: int, index: int) -> list[dict[str, float]]:
    outcomes = [trial(np.random.default_rng([seed, index]), point) for point in points]
    for outcome in outcomes:
        if not isinstance(outcome, Mapping):
            raise ValueError(f"the trial returned {outcome!r}; return a dict of curve: number")
    return [{curve: float(value) for curve, value in outcome.items()} for outcome in outcomes]


def sweep(
    trial: Trial,
    points: Iterable[Any],
    trials: int = 100,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool | str = True,
) -> Sweep:
    """Calls trial(rng, point) `trials` times at each point. It returns {curve name: number}.

    A trial's generator depends only on `seed` and the trial's number. So results do not depend on
    `jobs`, on the back end or on the other points, and every point meets the same channels.

    `jobs` is joblib's n_jobs: -1 uses every core, and None leaves the choice to an enclosing
    joblib.parallel_backend(). `progress` shows a bar on a terminal; a string labels it.
    """
    points = list(points)
    if not points or trials < 1:
        raise ValueError(f"{len(points)} points and {trials} trials run nothing; give at least 1")
    if seed < 0 or jobs == 0:
        raise ValueError(f"seed is {seed} and jobs is {jobs}; give a seed from 0, and jobs not 0")
    label = progress if isinstance(progress, str) else None
    # joblib draws tasks only as workers come free, so the bar follows the work on any back end.
    hidden = None if progress else True
    with tqdm(range(trials), label, unit="trial", leave=False, disable=hidden) as indices:
        outcomes = joblib.Parallel(jobs)(
            joblib.delayed(_run_trial)(trial, points, seed, index) for index in indices
        )
    curves = outcomes[0][0].keys()
    if any(outcome.keys() != curves for row in outcomes for outcome in row):
        raise ValueError("the trials returned different curves; return the same names every time")
    values = {c: np.array([[outcome[c] for outcome in row] for row in outcomes]).T for c in curves}
    return Sweep(points, values)
