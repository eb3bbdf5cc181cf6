"""Wang, Lin and Chen: cross relation, on OFDM with two antennas."""

from functools import partial

import numpy as np

import gr_blindchan as bc

from .. import bounds, simulation
from ._experiment import BER, Claim, Experiment, Outcome, Panel, fall, gap, least_step, spread
from ._link import Link

_FORMAT = bc.block_format(16, 5, carrier="ofdm", constellation="qam16")
_ORDER = 4
_SNRS = range(0, 41, 5)
_HIGH_SNRS = range(10, 51, 5)
_CONSTELLATIONS = ("bpsk", "qpsk", "qam16", "qam64")
_COUNTS = (1, 2, 5, 10, 20)
_BIAS_PAIRS = 50
# (10)
_CHANNEL = np.array(
    [
        [0.158 - 0.664j, -0.198 + 0.267j, -0.325 + 0.197j, -0.378 - 0.245j, -0.278 - 0.003j],
        [-0.531 + 0.189j, -0.409 + 0.176j, -0.035 - 0.313j, 0.147 + 0.218j, 0.557 + 0.076j],
    ]
)


def _second_channel_error(estimate: bc.channel_estimate) -> np.ndarray:
    """The error of g2, with g1(0) known."""
    taps = estimate.taps[:, 0].astype(complex)
    return taps[1] * _CHANNEL[0, 0] / taps[0, 0] - _CHANNEL[1]


def _against_bound(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    link = Link(rng, _FORMAT, _CHANNEL, 1, snr_db)
    error = _second_channel_error(link.estimate("cross_relation"))
    bound = bounds.deterministic_crb(_FORMAT, _CHANNEL, link.symbols, link.noise_variance, 0)
    return {"cross_relation": np.sum(abs(error) ** 2), "CRB": bound.tap_variances[1].sum()}


def _bias(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    """Each noise comes with its negative, which takes first-order errors out of the mean."""
    estimator = bc.make_estimator("cross_relation", _FORMAT, order=_ORDER, rx=2)
    clean = Link(rng, _FORMAT, _CHANNEL, _BIAS_PAIRS, np.inf).samples
    noise = simulation.propagate(rng, np.zeros(clean.shape[1]), _CHANNEL, snr_db)
    blocks = np.split(np.hstack([clean + noise, clean - noise]), 2 * _BIAS_PAIRS, axis=1)
    errors = np.array([_second_channel_error(estimator.estimate(block)) for block in blocks])
    return {
        "bias": abs(errors.mean(axis=0)).sum(),
        "absolute error": abs(errors).mean(axis=0).sum(),
    }


def _first_channel_error(link: Link, method: str, blocks: int, **options: int) -> float:
    """Section V-B scores g1 alone, which a method for one antenna can also estimate."""
    return simulation.nmse(link.estimate(method, blocks, **options).taps[0], link.taps[0])


def _against_alphabet(
    constellation: str, blocks: int, rng: np.random.Generator, snr_db: float
) -> dict[str, float]:
    fmt = _FORMAT.replace(constellation=constellation)
    link = Link(rng, fmt, simulation.random_channel(rng, 1, rx=2), blocks, snr_db)
    return {"cross_relation": _first_channel_error(link, "cross_relation", 1)} | {
        f"{count}-MMD, PD": _first_channel_error(
            link, "mmd_pd", blocks, rx=1, search_carriers=count
        )
        for count in (2, 4, 6)
    }


def _random_link(
    rng: np.random.Generator, snr_db: float, blocks: int, constellation: str = "qam16"
) -> Link:
    fmt = _FORMAT.replace(constellation=constellation)
    return Link(rng, fmt, simulation.random_channel(rng, _ORDER, rx=2), blocks, snr_db)


def _against_subspace(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    link = _random_link(rng, snr_db, 120)
    runs = [("cross_relation", 2, blocks) for blocks in (1, 2, 5, 10)]
    runs += [("cp_subspace", 1, blocks) for blocks in (60, 120)]
    return {f"{name}, K = {k}": _first_channel_error(link, name, k, rx=rx) for name, rx, k in runs}


def _block_counts(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    link = _random_link(rng, snr_db, max(_COUNTS))
    return {f"K = {k}": _first_channel_error(link, "cross_relation", k) for k in _COUNTS}


def _constellations(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    seed = rng.integers(1 << 63)
    links = {c: _random_link(np.random.default_rng(seed), snr_db, 1, c) for c in _CONSTELLATIONS}
    return {name: _first_channel_error(link, "cross_relation", 1) for name, link in links.items()}


def _error_rates(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    """One block's estimate serves 100 blocks, which finds rare errors sooner than one would."""
    link = Link(rng, _FORMAT.replace(constellation="bpsk"), _CHANNEL, 100, snr_db)
    estimates = {"cross_relation": link.estimate("cross_relation", 1), "true channel": link.truth}
    return {name: link.ber(estimate, "zf") for name, estimate in estimates.items()}


def _snr_loss(outcome: Outcome, snr_db: float) -> float:
    """How much more SNR the estimate needs to match the true channel's error rate at `snr_db`."""
    floor = 0.5 / (outcome.trials * 1600)  # half an error in the whole run
    rates = np.minimum.accumulate(np.maximum(outcome.curve("cross_relation").value, floor))
    target = max(outcome.value("true channel", snr_db), floor)
    needed = np.interp(-np.log(target), -np.log(rates), outcome.sweep.points, right=np.inf)
    return float(needed - snr_db)


# fmt: off
EXPERIMENTS = [
    Experiment(
        "wang-fig-1", "one block of 16QAM on channel (10), with g1(0) known",
        _against_bound, _HIGH_SNRS, _HIGH_SNRS[::2], trials=800, quick_trials=300,
        panels=[Panel(label="MSE of g2 (dB)")],
        claims=[Claim("near the bound from one block at 40 dB; mean above it",
                      gap("cross_relation", "CRB", 40), high=3)]),
    Experiment(
        "wang-fig-2", "bias on channel (10), from 100 runs a trial",
        _bias, _HIGH_SNRS, (20, 30, 40), trials=8, quick_trials=6,
        panels=[Panel(label="sum over the taps of g2", scale="log")],
        claims=[Claim("nearly unbiased at 40 dB; bias as a share of the absolute error",
                      lambda run: run.value("bias", 40) / run.value("absolute error", 40),
                      high=0.1, unit="")]),
    Experiment(
        "wang-fig-3", "BPSK on two taps, against the finite alphabet, one block each",
        partial(_against_alphabet, "bpsk", 1), _SNRS, (10, 30), trials=800, quick_trials=60,
        claims=[Claim("4-MMD is better than cross_relation at 30 dB",
                      gap("cross_relation", "4-MMD, PD", 30), 0)]),
    Experiment(
        "wang-fig-4", "QPSK on two taps, against the finite alphabet, one block each",
        partial(_against_alphabet, "qpsk", 1), _SNRS, (10, 30), trials=800, quick_trials=150,
        claims=[
            Claim("4-MMD is clearly worse than 6-MMD at 30 dB",
                  gap("4-MMD, PD", "6-MMD, PD", 30), 3),
            Claim("better than 6-MMD at 30 dB", gap("6-MMD, PD", "cross_relation", 30), 0),
        ]),
    Experiment(
        "wang-fig-5", "16QAM on two taps, one block against the finite alphabet's 100",
        partial(_against_alphabet, "qam16", 100), _SNRS, (10, 30, 40), trials=800, quick_trials=40,
        claims=[
            Claim("6-MMD is the better at 10 dB", gap("cross_relation", "6-MMD, PD", 10), 0),
            Claim("6-MMD has an error floor; its fall from 30 to 40 dB",
                  fall("6-MMD, PD", 30, 40), high=3),
        ]),
    Experiment(
        "wang-fig-6", "16QAM from K blocks, against the subspace method",
        _against_subspace, _SNRS, (10, 30), trials=800, quick_trials=150, statistic="median",
        claims=[Claim("5 blocks are as good as cp_subspace's 60 at 30 dB; their lead",
                      gap("cp_subspace, K = 60", "cross_relation, K = 5", 30), -1)]),
    Experiment(
        "wang-fig-7", "16QAM from K blocks",
        _block_counts, _SNRS, (10, 30), trials=800, quick_trials=80, statistic="median",
        claims=[Claim("more blocks estimate better at 30 dB; least gain",
                      least_step([f"K = {k}" for k in _COUNTS], 30), 0)]),
    Experiment(
        "wang-fig-8", "one block of each constellation",
        _constellations, _SNRS, (10, 30), trials=800, quick_trials=120, statistic="median",
        claims=[Claim("the constellation matters little at 30 dB; spread",
                      spread(_CONSTELLATIONS, 30), high=3)]),
    Experiment(
        "wang-fig-9", "BPSK error rate on channel (10), estimated from one block",
        _error_rates, range(0, 21, 2), range(0, 17, 4),
        trials=2000, quick_trials=150, panels=[BER],
        claims=[Claim("the SNR lost to the estimate shrinks as the SNR grows from 0 to 8 dB",
                      lambda run: _snr_loss(run, 0) - _snr_loss(run, 8), 0)]),
]
# fmt: on
