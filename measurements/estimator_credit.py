#!/usr/bin/env python3
"""Where an estimator decides the outcome: the table of docs/estimators.md.

Each burst is equalized four times: with the estimate as one start among others, from the estimate
alone, with no estimate, and with random taps in its place. Each cell counts the channels that end
within 2 dB of the MER of an equalizer that knows the channel.
"""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np

import gr_blindchan as bc
from gr_blindchan import simulation

WITHIN_DB = 2
ZP, OFDM, PRECODED = {"guard": "zp"}, {"carrier": "ofdm"}, {"tau": 0.9}


@dataclass
class Case:
    signal: str
    method: str
    options: dict[str, Any]
    constellation: str
    snr_db: float
    blocks: int
    rx: int = 1
    tx: int = 1
    order: int = 7


CASES = [
    Case("1 real symbol", "real_symbol", {"real_symbols": 1}, "qpsk", 20, 400),
    Case("precoded", "periodic", PRECODED, "qpsk", 20, 400),
    Case("zero padding", "min_variance", ZP, "qpsk", 20, 400),
    Case("2 antennas", "cross_relation", {}, "qpsk", 20, 400, 2),
    Case("2 antennas", "repetition", {}, "qpsk", 20, 400, 2),
    Case("OFDM", "finite_alphabet", OFDM, "qpsk", 20, 400),
    Case("precoded", "periodic", PRECODED, "qpsk", 8, 400),
    Case("precoded", "periodic", PRECODED, "qpsk", 15, 8),
    Case("precoded", "periodic", PRECODED, "qam16", 25, 12),
    Case("precoded", "periodic", PRECODED, "qam64", 32, 20),
    Case("2 antennas", "repetition", {}, "qpsk", 15, 4, 2),
    Case("2 antennas", "cross_relation", {}, "qpsk", 15, 4, 2),
    Case("2 antennas", "cross_relation", {}, "qam64", 32, 4, 2),
    Case("OFDM, 2 antennas", "cross_relation", OFDM, "qam256", 34, 10, 2),
    Case("2 by 2, precoded", "periodic", {"tau": 0.7}, "qpsk", 25, 400, 2, 2, 2),
    Case("3 by 2, 8 real symbols", "real_symbol", {"real_symbols": 8}, "qpsk", 25, 800, 3, 2, 2),
]


def successes(case: Case, seed: int) -> list[bool]:
    rng = np.random.default_rng(seed)
    fmt = bc.block_format(constellation=case.constellation, **case.options)
    taps, random_taps = (simulation.random_channel(rng, case.order, case.rx, case.tx) for _ in "ab")
    sent, samples = simulation.transmit(rng, fmt, taps, case.blocks, case.snr_db)
    order = case.order if case.tx > 1 else None
    estimate = bc.make_estimator(case.method, fmt, order, case.rx, case.tx).estimate(samples)
    separating = {"tx": case.tx, "pilot_block": sent[:, 0]} if case.tx > 1 else {}

    def mer_db(start_from: bc.channel_estimate | None, **options: Any) -> float:
        got = bc.equalizer(fmt, case.rx, **options).equalize(samples, start_from)
        return simulation.mer_db(got, sent, fmt.symmetry)

    known = mer_db(None, taps=taps, noise_variance=simulation.noise_variance(taps, case.snr_db))
    blind = [
        mer_db(estimate, **separating),
        mer_db(estimate, start="estimate", **separating),
        mer_db(None, **separating),
        mer_db(bc.channel_estimate(random_taps), **separating),
    ]
    return [known - each < WITHIN_DB for each in blind]


def jammed_successes(seed: int) -> list[bool]:
    """Amleh's setting, with a bit error rate under 1%. The filterbank has no other start."""
    rng, fmt = np.random.default_rng(seed), bc.block_format(48, 16, "zp", constellation="bpsk")
    taps, random_taps = (simulation.random_channel(rng, 3) for _ in "ab")
    sent, samples = simulation.transmit(rng, fmt, taps, 200, 40)
    samples += simulation.tones(rng, rng.random(19), samples.shape[1], power=100)
    filtered = bc.filterbank(fmt, order=3).equalize(samples)
    others = (
        bc.equalizer(fmt).equalize(samples, each)
        for each in (None, bc.channel_estimate(random_taps))
    )
    return [
        simulation.bit_error_rate(fmt, got, sent, 2) < 0.01 for got in (filtered, filtered, *others)
    ]


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=50, help="for each row (default 50)")
    seeds = range(parser.parse_args().channels)
    if not seeds:
        parser.error("there is nothing to measure; give at least one channel")
    print("| signal | blocks | method | estimator | estimate alone | no estimate | random taps |")
    print("|---|---|---|---|---|---|---|")
    for case in CASES:
        counts = np.sum([successes(case, seed) for seed in seeds], axis=0)
        signal = f"{case.signal}, {case.constellation}, {case.snr_db:g} dB"
        print_row(signal, case.blocks, f"`{case.method}`", *counts)
    counts = np.sum([jammed_successes(seed) for seed in seeds], axis=0)
    print_row("19 tones, bpsk, 40 dB", 200, "`filterbank`", *counts)


if __name__ == "__main__":
    main()
