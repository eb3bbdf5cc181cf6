"""What an experiment declares, and how its claims are judged."""

import itertools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..montecarlo import Interval, Sweep, Trial, sweep


class Panel(NamedTuple):
    """One plot of a figure. Where there are several, its curves are named "title: curve"."""

    title: str = ""
    label: str = "channel NMSE (dB)"
    scale: str = "db"


NMSE = Panel()
BER = Panel(label="bit error rate", scale="log")


class Claim(NamedTuple):
    """A paper's statement, which holds if measure(outcome) lies from `low` to `high`."""

    text: str
    measure: Callable[["Outcome"], float]
    low: float = -np.inf
    high: float = np.inf
    unit: str = "dB"

    def criterion(self) -> str:
        if self.low == self.high:
            return f"{self.low:g}"
        if np.isinf(self.low):
            return f"at most {self.high:g}"
        return f"at least {self.low:g}" if np.isinf(self.high) else f"{self.low:g} to {self.high:g}"


class Verdict(NamedTuple):
    """A claim beside what was measured."""

    experiment: str
    claim: Claim
    measured: float

    @property
    def reproduced(self) -> bool:
        """Whether the measured value lies within the claim's limits."""
        return bool(self.claim.low <= self.measured <= self.claim.high)

    def __str__(self) -> str:
        claim = self.claim
        figure = f"{self.measured:z.1f}" if claim.unit == "dB" else f"{self.measured:.5g}"
        return (
            f"[{'reproduced' if self.reproduced else 'NOT REPRODUCED'}] {self.experiment}: "
            f"{claim.text}: {f'{figure} {claim.unit}'.strip()} (needs {claim.criterion()})"
        )


@dataclass(frozen=True)
class Experiment:
    """A figure or table of a paper. A quick run has fewer trials, at the points that claims use."""

    name: str
    title: str
    trial: Trial
    points: Sequence[float]
    quick_points: Sequence[float]
    trials: int
    quick_trials: int
    claims: Sequence[Claim]
    statistic: str = "mean"
    point_label: str = "SNR (dB)"
    panels: Sequence[Panel] = (NMSE,)

    def run(
        self,
        quick: bool = False,
        trials: int | None = None,
        seed: int = 0,
        jobs: int | None = None,
        progress: bool = True,
    ) -> "Outcome":
        """`trials` overrides the declared number. The rest is as in montecarlo.sweep()."""
        if trials is None:
            trials = self.quick_trials if quick else self.trials
        points = self.quick_points if quick else self.points
        return Outcome(self, sweep(self.trial, points, trials, seed, jobs, progress and self.name))


@dataclass(frozen=True)
class Outcome:
    """A run of an experiment."""

    experiment: Experiment
    sweep: Sweep

    @property
    def trials(self) -> int:
        """The trials at each point."""
        return next(iter(self.sweep.values.values())).shape[1]

    def curve(self, name: str, statistic: str | None = None) -> Interval:
        """A curve under the experiment's statistic, unless "mean" or "median" is given."""
        return getattr(self.sweep, statistic or self.experiment.statistic)(name)

    def value(self, name: str, point: float, statistic: str | None = None) -> float:
        """One point of curve()."""
        return float(self.curve(name, statistic).value[self.sweep.points.index(point)])

    def verdicts(self) -> list[Verdict]:
        """A Verdict for each of the paper's claims."""
        name = self.experiment.name
        return [Verdict(name, claim, claim.measure(self)) for claim in self.experiment.claims]

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """Errors are written as ratios, not in decibels."""
        self.sweep.write_csv(path, self.experiment.point_label)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Saves the figure, in the format that the path's ending names."""
        from ._plot import save_plot  # Workers of a parallel run need no Matplotlib.

        save_plot(self, path)


Measure = Callable[[Outcome], float]


def _db(numerator: float, denominator: float) -> float:
    if numerator == denominator:
        return 0.0
    with np.errstate(divide="ignore"):
        return float(10 * (np.log10(numerator) - np.log10(denominator)))


def level(curve: str, point: float) -> Measure:
    """A curve's height in decibels."""
    return lambda outcome: _db(outcome.value(curve, point), 1)


def gap(upper: str, lower: str, point: float, statistic: str | None = None) -> Measure:
    """How many decibels one curve lies above another."""
    return lambda outcome: _db(*(outcome.value(name, point, statistic) for name in (upper, lower)))


def fall(curve: str, start: float, end: float, statistic: str | None = None) -> Measure:
    """How many decibels a curve falls from one point to another."""
    return lambda outcome: _db(*(outcome.value(curve, point, statistic) for point in (start, end)))


def spread(curves: Sequence[str], point: float) -> Measure:
    """The decibels between the highest and the lowest of some curves."""

    def measure(outcome: Outcome) -> float:
        values = [outcome.value(curve, point) for curve in curves]
        return _db(max(values), min(values))

    return measure


def least_step(curves: Sequence[str], point: float) -> Measure:
    """The least fall in decibels from each curve to the next: positive if they are in order."""
    steps = [gap(upper, lower, point) for upper, lower in itertools.pairwise(curves)]
    return lambda outcome: min(step(outcome) for step in steps)
