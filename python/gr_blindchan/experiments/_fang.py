"""Fang, Chen, Shieh and Lin: the repetition index, on OFDM with two antennas."""

from functools import partial

import numpy as np

import gr_blindchan as bc

from .. import simulation
from ._experiment import BER, Claim, Experiment, Outcome, fall, gap
from ._link import Link, Score

_FORMAT = bc.block_format(16, 4, carrier="ofdm", constellation="bpsk")
_REPETITIONS = 5  # The paper gives no value for its figures; this is its largest, L + 1.
_DETECTED_BLOCKS = 50
_SNRS = range(0, 41, 5)
_COUNTS = (4, 10, 12)
_CHANNEL = np.array(
    [
        [
            0.3825 + 0.0010j,
            0.5117 + 0.2478j,
            -0.3621 + 0.3320j,
            -0.4106 + 0.3428j,
            0.0087 + 0.0546j,
        ],
        [-0.2328 + 0.1332j, -0.378 - 0.3794j, -0.032 - 0.4532j, 0.5081 - 0.0125j, 0.4195 + 0.022j],
    ]
)
_METHODS = {
    "Fang": ("repetition", _REPETITIONS),
    "Su": ("su_vaidyanathan", _REPETITIONS),
    "Roy": ("repetition", 1),
}


def _ber_with_pilot(link: Link, estimate: bc.channel_estimate) -> float:
    """Section III-E: the first block is a pilot, then zero forcing and equal-gain combining."""
    equalizer = bc.equalizer(
        link.fmt, taps=estimate.taps, mode="zf", combining="egc", refine=False, track=False
    )
    decided = equalizer.equalize(link.samples)
    turn = np.exp(1j * np.angle(np.vdot(decided[0], link.symbols[0])))
    return simulation.bit_error_rate(link.fmt, decided[1:] * turn, link.symbols[1:])


def _comparison(
    score: Score, authors: list[str], rng: np.random.Generator, snr_db: float
) -> dict[str, float]:
    link, scores = Link(rng, _FORMAT, _CHANNEL, _DETECTED_BLOCKS, snr_db), {}
    for author in authors:
        method, repetitions = _METHODS[author]
        for blocks in _COUNTS:
            estimate = link.estimate(method, blocks, repetitions=repetitions)
            scores[f"{author}, {blocks} blocks"] = score(link, estimate)
    return scores


def _works(curve: str, statistic: str = "mean") -> Claim:
    text = f"{curve}: works; the {statistic} error's fall from 20 to 40 dB"
    return Claim(text, fall(curve, 20, 40, statistic), 10)


def _fails(curve: str, statistic: str = "mean") -> Claim:
    text = f"{curve}: fails; the {statistic} error's fall from 20 to 40 dB"
    return Claim(text, fall(curve, 20, 40, statistic), high=3)


def _leads(author: str, snr_db: float) -> Claim:
    def least_lead(outcome: Outcome) -> float:
        return min(
            gap(f"{author}, {blocks} blocks", f"Fang, {blocks} blocks", snr_db)(outcome)
            for blocks in _COUNTS
        )

    return Claim(f"better than {author} at {snr_db} dB; least lead", least_lead, 1)


# fmt: off
EXPERIMENTS = [
    Experiment(
        "fang-fig-2", "few blocks of BPSK, against Su and Roy",
        partial(_comparison, Link.nmse, list(_METHODS)), _SNRS, (10, 20, 30, 40),
        trials=1000, quick_trials=200,
        claims=[
            _works("Fang, 4 blocks"),
            _works("Fang, 4 blocks", "median"),
            _works("Fang, 10 blocks"),
            _fails("Roy, 4 blocks"),
            _fails("Roy, 12 blocks"),
            _fails("Su, 4 blocks"),
            _fails("Su, 10 blocks"),
            _works("Su, 12 blocks"),
            *(_leads("Su", snr_db) for snr_db in (10, 20, 40)),
            _leads("Roy", 20),
        ]),
    Experiment(
        "fang-fig-3", "error rates with one pilot block and equal-gain combining",
        partial(_comparison, _ber_with_pilot, ["Fang", "Su"]), _SNRS, (10, 20, 30),
        trials=1000, quick_trials=80, panels=[BER],
        claims=[_leads("Su", snr_db) for snr_db in (10, 20)]),
]
# fmt: on
