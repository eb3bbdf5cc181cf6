"""Amleh and Li: minimum variance under narrowband interference."""

import itertools
from functools import partial

import numpy as np

import gr_blindchan as bc

from .. import bounds, simulation
from ._experiment import Claim, Experiment, Outcome, Panel, fall, gap, level, spread
from ._link import Link

_ORDER = 3
_BLOCKS = 200
_STACK = 2
_CARRIERS = ("sc", "ofdm")
_GUARDS = ("zp", "cp")
_STACKS = {"zp": (1, 2), "cp": (2, 3)}
_SHORT_GUARD = 6
_SNRS = (*range(15, 41, 5), 50, 60)  # The paper ends at 40 dB, still far from the bound.
_BY_CARRIER = [Panel(carrier) for carrier in _CARRIERS]


class _Scene:
    """A channel and the frequencies of its tones, shared by the formats that a trial compares."""

    def __init__(self, rng: np.random.Generator, tones: int) -> None:
        self._rng = rng
        self.taps = simulation.random_channel(rng, _ORDER)
        self.tones = rng.random(tones)

    def link(self, guard: str, guard_len: int, carrier: str, snr_db: float, sir_db: float) -> Link:
        fmt = bc.block_format(48, guard_len, guard, carrier, "bpsk")
        link = Link(self._rng, fmt, self.taps, _BLOCKS, snr_db)
        length = link.samples.shape[1]
        link.samples += simulation.tones(self._rng, self.tones, length, 10 ** (-sir_db / 10))
        return link


def _blind_scores(link: Link) -> dict[str, float]:
    methods = {"min_variance": "min_variance", "subspace": f"{link.fmt.guard}_subspace"}
    return {name: link.nmse(link.estimate(m, stack=_STACK)) for name, m in methods.items()}


def _interference_levels(guard: str, rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    scene = _Scene(rng, tones=19)
    scores: dict[str, float] = {}
    for sir_db in (20, -20):
        links = {carrier: scene.link(guard, 16, carrier, snr_db, sir_db) for carrier in _CARRIERS}
        # One bound serves both carriers (53). It counts overlapping windows as if independent.
        bound = bounds.unconditional_crb(
            links["sc"].fmt, scene.taps, links["sc"].noise_variance, _BLOCKS - _STACK + 1,
            _STACK, scene.tones, 10 ** (-sir_db / 10),
        )  # fmt: skip
        for carrier, link in links.items():
            errors = _blind_scores(link)
            errors["training"] = link.nmse(link.estimate("training", symbols=link.symbols))
            errors["CRB"] = bound.nmse
            scores |= {f"{carrier}: SIR {sir_db}, {name}": error for name, error in errors.items()}
    return scores


def _level_claims() -> list[Claim]:
    weak, strong = "sc: SIR 20, ", "sc: SIR -20, "
    ours = strong + "min_variance"
    excess = [gap(ours, strong + "CRB", snr_db) for snr_db in (15, 40)]
    # fmt: off
    return [
        Claim("tones 20 dB above the signal are suppressed; error at 40 dB",
              level(ours, 40), high=-30),
        Claim("nearer the bound at 40 dB than at 15 dB",
              lambda run: excess[0](run) - excess[1](run), 0),
        Claim("near the bound at 40 dB; median above it", excess[1], high=3),
        Claim("the subspace method has a floor at SIR 20; its lag at 40 dB",
              gap(weak + "subspace", weak + "min_variance", 40), 6),
        Claim("training has a floor at SIR -20; its fall from 15 to 40 dB",
              fall(strong + "training", 15, 40), high=3),
        Claim("single carrier and OFDM are alike at 40 dB; spread",
              spread([f"{carrier}: SIR -20, min_variance" for carrier in _CARRIERS], 40), high=3),
    ]
    # fmt: on


def _tone_counts(rng: np.random.Generator, tones: int) -> dict[str, float]:
    """Corollary 1 holds as the noise vanishes, so the paper's 40 dB is joined by 80 dB."""
    scene, scores = _Scene(rng, tones), {}
    for carrier, guard in itertools.product(_CARRIERS, _GUARDS):
        noisy, clean = (scene.link(guard, _SHORT_GUARD, carrier, snr, -10) for snr in (40, 80))
        errors = _blind_scores(noisy)
        errors["min_variance, SNR 80"] = clean.nmse(clean.estimate("min_variance", stack=_STACK))
        scores.update({f"{carrier}: {guard}, {name}": error for name, error in errors.items()})
    return scores


def _breakdown_claims(guard: str, formula: str, limit: int) -> list[Claim]:
    curve = f"sc: {guard}, min_variance"

    def tones_before_steepest_rise(outcome: Outcome) -> float:
        errors = outcome.curve(f"{curve}, SNR 80").value
        return outcome.sweep.points[np.argmax(np.diff(np.log(errors)))]

    located = f"{guard} breaks down past {formula} = {limit} tones; at 80 dB it does so past"
    abrupt = f"{guard} breaks down abruptly at 40 dB; rise from {limit} to {limit + 1} tones"
    return [
        Claim(located, tones_before_steepest_rise, limit, limit, "tones"),
        Claim(abrupt, fall(curve, limit + 1, limit), 10),
    ]


def _stacks(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    scene, scores = _Scene(rng, tones=2), {}
    for guard, carrier in itertools.product(_GUARDS, _CARRIERS):
        link = scene.link(guard, _ORDER, carrier, snr_db, -10)
        for stack in _STACKS[guard]:
            estimate = link.estimate("min_variance", stack=stack)
            scores[f"{guard}: {carrier}, N = {stack}"] = link.nmse(estimate)
    return scores


# fmt: off
EXPERIMENTS = [
    *(Experiment(
        f"amleh-fig-{number}", f"19 tones on {name}",
        partial(_interference_levels, guard), _SNRS, (15, 30, 40, 60),
        trials=100, quick_trials=30, statistic="median", panels=_BY_CARRIER,
        claims=_level_claims())
      for number, guard, name in [(2, "zp", "zero padding"), (3, "cp", "a cyclic prefix")]),
    Experiment(
        "amleh-fig-4", "the number of tones, with a guard of 6, SIR -10 dB and SNR 40 dB",
        _tone_counts, range(1, 17), range(6, 15), trials=100, quick_trials=16,
        statistic="median", point_label="tones", panels=_BY_CARRIER,
        claims=[
            *_breakdown_claims("zp", "N mu - 1", _STACK * _SHORT_GUARD - 1),
            *_breakdown_claims("cp", "N mu - L - 1", _STACK * _SHORT_GUARD - _ORDER - 1),
            Claim("zp is better than cp under 8 tones",
                  gap("sc: cp, min_variance", "sc: zp, min_variance", 8), 0),
            Claim("the subspace method degrades; its lag on zp under 8 tones",
                  gap("sc: zp, subspace", "sc: zp, min_variance", 8), 6),
        ]),
    Experiment(
        "amleh-fig-5", "N blocks at a time, with a guard of 3 and two tones at SIR -10 dB",
        _stacks, range(0, 41, 5), (20, 40), trials=100, quick_trials=20,
        statistic="median", panels=[Panel(guard) for guard in _GUARDS],
        claims=[
            Claim(f"{guard}: N = {high} is better than N = {low} at 40 dB",
                  gap(f"{guard}: sc, N = {low}", f"{guard}: sc, N = {high}", 40), 0)
            for guard, (low, high) in _STACKS.items()
        ]),
]
# fmt: on
