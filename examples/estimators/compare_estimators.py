#!/usr/bin/env python3
"""Prints the tables of docs/estimators.md: each estimator's error, and the filterbank's."""

import argparse

import numpy as np

import gr_blindchan as bc
from gr_blindchan import simulation

SC = bc.block_format(64, 16)
OFDM = SC.replace(carrier="ofdm")
ORDER = 7
ZP = SC.replace(guard="zp")
LINKS = [
    ("real_symbol", "1 real symbol", SC.replace(real_symbols=1), {}),
    ("real_symbol", "4 real symbols", SC.replace(real_symbols=4), {}),
    ("periodic", "tau 0.7", SC.replace(tau=0.7), {}),
    ("periodic", "tau 0.9", SC.replace(tau=0.9), {}),
    ("min_variance", "cyclic prefix", SC, {}),
    ("min_variance", "cyclic prefix, `power=2`", SC, {"power": 2}),
    ("min_variance", "zero padding", ZP, {}),
    ("min_variance", "zero padding, `power=2`", ZP, {"power": 2}),
    ("cross_relation", "OFDM, 2 antennas", OFDM, {"rx": 2}),
    ("repetition", "OFDM, 2 antennas", OFDM, {"rx": 2}),
    ("finite_alphabet", "OFDM", OFDM, {}),
]
# SNR in dB, blocks, and the order that the estimator is told
CONDITIONS = [
    (10, 400, ORDER),
    (20, 400, ORDER),
    (30, 400, ORDER),
    (20, 400, None),
    (20, 20, ORDER),
]


def channel_error_db(estimator: bc.estimator, snr_db: float, blocks: int, trials: int) -> float:
    rng, errors = np.random.default_rng(0), []
    for _ in range(trials):
        taps = simulation.random_channel(rng, ORDER, estimator.rx)
        _, samples = simulation.transmit(rng, estimator.fmt, taps, blocks, snr_db)
        errors.append(simulation.nmse_db(estimator.estimate(samples), taps))
    return float(np.median(errors))


def jammed_scores(guard: str, refine: bool, trials: int) -> np.ndarray:
    """The median MER and bit error rate in Amleh's setting."""
    fmt = bc.block_format(48, 16, guard, constellation="bpsk")
    rng, scores = np.random.default_rng(0), []
    for _ in range(trials):
        sent, samples = simulation.transmit(rng, fmt, simulation.random_channel(rng, 3), 200, 40)
        samples += simulation.tones(rng, rng.random(19), samples.shape[1], power=100)
        got = bc.filterbank(fmt, order=3, refine=refine).equalize(samples)
        scores.append(
            [simulation.mer_db(got, sent, 2), simulation.bit_error_rate(fmt, got, sent, 2)]
        )
    return np.median(scores, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="random channels for each figure")
    trials = parser.parse_args().trials
    print("| method | format | 10 dB | 20 dB | 30 dB | 20 dB, order unknown | 20 dB, 20 blocks |")
    for method, name, fmt, options in LINKS:
        errors = (
            channel_error_db(
                bc.make_estimator(method, fmt, order, **options), snr_db, blocks, trials
            )
            for snr_db, blocks, order in CONDITIONS
        )
        print(f"| `{method}` | {name} |", *(f"{error:.0f} |" for error in errors))
    print("\n| guard | `refine` | MER (dB) | bit error rate |")
    for guard in ("zp", "cp"):
        for refine in (False, True):
            mer_db, error_rate = jammed_scores(guard, refine, trials)
            print(f"| {guard} | {refine} | {mer_db:.1f} | {error_rate:.2g} |")


if __name__ == "__main__":
    main()
