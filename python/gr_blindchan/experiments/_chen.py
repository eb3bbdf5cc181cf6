"""Chen: periodic precoding on MIMO single carrier."""

from functools import partial

import numpy as np

import gr_blindchan as bc

from .. import baselines, bounds, simulation
from ._experiment import BER, Claim, Experiment, Outcome, Panel, fall, gap, least_step
from ._link import Link, Score

_FORMAT = bc.block_format(18, 2)
_ORDER = 2
_BLOCKS = 100
_SNRS = range(0, 21, 4)
_TAUS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.92, 0.94, 0.96, 0.98)
_FEW_TAUS = _TAUS[:4]
_PEAKS = {0: 1.6387, 15: 1.6387, 16: 3.2198, 17: 3.2198}  # with their printed condition numbers
_CODINGS = ("hadamard", "idft", "identity")

# (5.1), printed as [tap, rx, tx]
_CHANNEL = np.array(
    [
        [[0.36 + 0.21j, 0.48 + 0.29j], [0.26 + 0.16j, 0.5 + 0.17j]],
        [[-0.49 - 0.36j, 0.93 + 0.06j], [0.88 + 1.30j, 0.87 + 0.68j]],
        [[0.73 - 0.14j, -0.13 - 0.27j], [0.29 - 0.4j, -0.44 - 0.55j]],
    ]
).transpose(1, 2, 0)

_zf_ber = partial(Link.ber, mode="zf")


def _channel(rng: np.random.Generator, tx: int = 2) -> np.ndarray:
    """Two receivers, normalized together: one may be the stronger, as in the paper."""
    return simulation.random_channel(rng, _ORDER, tx=2 * tx).reshape(2, tx, -1)


def _peaked(peak: int) -> bc.block_format:
    return _FORMAT.replace(tau=0.7, precoder_peak=peak)


def _sequences(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    formats = {f"sequence: peak at {peak}": _peaked(peak) for peak in _PEAKS}
    formats["sequence: two halves"] = _FORMAT.replace(precoder=np.sqrt([0.7] * 9 + [1.3] * 9))
    formats |= {f"floor: tau {tau}": _FORMAT.replace(tau=tau) for tau in _FEW_TAUS}
    taps = _channel(rng)
    links = {name: Link(rng, fmt, taps, _BLOCKS, snr_db) for name, fmt in formats.items()}
    return {name: link.nmse(link.estimate("periodic")) for name, link in links.items()}


def _condition_claim(peak: int, printed: float) -> Claim:
    def condition(_: Outcome) -> float:
        return bounds.precoder_condition(_peaked(peak), _ORDER)

    text = f"the condition number with the peak at {peak} is {printed}"
    return Claim(text, condition, printed - 1e-4, printed + 1e-4, "")


def _excess_order(rng: np.random.Generator, excess: int) -> dict[str, float]:
    taps, order, scores = _channel(rng), _ORDER + excess, {}
    for tau in _FEW_TAUS:
        link = Link(rng, bc.block_format(9 * order, order, tau=tau), taps, _BLOCKS, 10)
        scores[f"tau {tau}"] = link.nmse(link.estimate("periodic", order=order))
    return scores


def _worst_rise(outcome: Outcome) -> float:
    return max(fall(f"tau {tau}", 5, 0)(outcome) for tau in _FEW_TAUS)


def _three_transmitters(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    link = Link(rng, _peaked(0), _channel(rng, tx=3), 800, snr_db)
    return {f"{n} blocks": link.nmse(link.estimate("periodic", n)) for n in (100, 200, 400, 800)}


def _floors(score: Score, rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    seed, scores = rng.integers(1 << 63), {}
    for tau in _TAUS:
        same_draws = np.random.default_rng(seed)  # neighbouring floors differ by very little
        link = Link(same_draws, _FORMAT.replace(tau=tau), _CHANNEL, _BLOCKS, snr_db)
        scores[f"tau {tau}"] = score(link, link.estimate("periodic"))
    return scores


def _best_floor(snr_db: float, outcome: Outcome) -> float:
    return min(_TAUS, key=lambda tau: outcome.value(f"tau {tau}", snr_db))


def _comparison(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    fmt = _FORMAT.replace(block_len=16)
    link = Link(rng, fmt.replace(tau=0.5), _CHANNEL, _BLOCKS, snr_db)
    runs = {"periodic": (link, link.estimate("periodic"))}
    for coding in _CODINGS:
        rival = baselines.linear_precoding(fmt, _ORDER, rx=2, tx=2, coding=coding)
        link = Link(rng, fmt, _CHANNEL, _BLOCKS, snr_db, rival.precoder)
        runs[f"linear_precoding, {coding}"] = link, rival.estimate(link.samples)
    scores: dict[str, Score] = {"estimation": Link.nmse, "detection": _zf_ber}
    return {
        f"{panel}: {name}": score(*run)
        for panel, score in scores.items()
        for name, run in runs.items()
    }


def _lead_claim(panel: str) -> Claim:
    gaps = [gap(f"{panel}: linear_precoding, {c}", f"{panel}: periodic", 15) for c in _CODINGS]
    text = f"better {panel} than linear_precoding at 15 dB; least lead"
    return Claim(text, lambda outcome: min(lead(outcome) for lead in gaps), 1)


# fmt: off
EXPERIMENTS = [
    Experiment(
        "chen-fig-2", "simulation 1, the choice of sequence, 2x2",
        _sequences, _SNRS, (0, 8, 20), trials=300, quick_trials=40,
        panels=[Panel("sequence"), Panel("floor")],
        claims=[
            *(_condition_claim(peak, printed) for peak, printed in _PEAKS.items()),
            Claim("a peak at 0 is better than at 17, at 20 dB",
                  gap("sequence: peak at 17", "sequence: peak at 0", 20), 0),
            Claim("a peak is better than two halves, at 20 dB",
                  gap("sequence: two halves", "sequence: peak at 0", 20), 0),
            Claim("a lower tau estimates better at 20 dB; least gain",
                  least_step([f"floor: tau {tau}" for tau in _FEW_TAUS[::-1]], 20), 0),
        ]),
    Experiment(
        "chen-fig-3", "simulation 2, too high an order, 2x2 at 10 dB",
        _excess_order, range(6), (0, 2, 5), trials=300, quick_trials=30,
        point_label="order assumed less true order",
        claims=[Claim("the error grows slowly; worst rise with 5 taps too many",
                      _worst_rise, high=5)]),
    Experiment(
        "chen-fig-4", "simulation 3, three transmitters and two receivers",
        _three_transmitters, _SNRS, (0, 8, 20), trials=300, quick_trials=20,
        claims=[
            Claim("the error falls from 0 to 20 dB", fall("800 blocks", 0, 20), 1),
            Claim("more blocks estimate better at 20 dB; least gain",
                  least_step([f"{n} blocks" for n in (100, 200, 400, 800)], 20), 0),
        ]),
    Experiment(
        "chen-fig-5", "simulation 4, the floor tau on channel (5.1)",
        partial(_floors, Link.nmse), _SNRS, _SNRS, trials=300, quick_trials=30,
        claims=[Claim("a lower tau estimates better at 20 dB; least gain",
                      least_step([f"tau {tau}" for tau in _TAUS[::-1]], 20), 0)]),
    Experiment(
        "chen-fig-6", "simulation 4, error rates with zero forcing on channel (5.1)",
        partial(_floors, _zf_ber), _SNRS, (4, 8, 12, 16),
        trials=300, quick_trials=50, panels=[BER],
        claims=[
            *(Claim(f"the best tau at {snr_db} dB is 0.9 or next to it",
                    partial(_best_floor, snr_db), 0.8, 0.92, "") for snr_db in (8, 16)),
            *(Claim(f"fewer errors with tau 0.9 than 0.8 at {snr_db} dB",
                    gap("tau 0.8", "tau 0.9", snr_db), 0) for snr_db in (8, 16)),
        ]),
    Experiment(
        "chen-fig-7", "simulation 5, against Zeng's linear precoding on channel (5.1)",
        _comparison, range(0, 26, 5), (5, 15), trials=300, quick_trials=50,
        panels=[Panel("estimation"), BER._replace(title="detection")],
        claims=[_lead_claim("estimation"), _lead_claim("detection")]),
]
# fmt: on
