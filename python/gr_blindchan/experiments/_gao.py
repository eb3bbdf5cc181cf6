"""Gao, Nallanathan and Tellambura: real symbols on single carrier."""

from collections.abc import Sequence
from functools import partial

import numpy as np

import gr_blindchan as bc

from .. import baselines, bounds, simulation
from ._experiment import BER, Claim, Experiment, Outcome, Panel, fall, gap, least_step, spread
from ._link import Link, Score

_FORMAT = bc.block_format(16, 4, constellation="qam16", real_symbols=1)
_LARGE = _FORMAT.replace(block_len=64, guard_len=16)
_OFDM = _FORMAT.replace(carrier="ofdm", real_symbols=0)
_NO_GUARD = _OFDM.replace(guard_len=0, occupied_carriers=range(15))
_BLOCKS = 200
_TRAINING_BLOCKS = 6  # Gao's 100 symbols, in whole blocks
_SNRS = range(0, 41, 5)
_QUICK_SNRS = range(0, 41, 10)
_TABLE_TRIALS = 1500
_COUNTS = (1, 2, 4, 8, 16)
_LARGE_COUNTS = (1, 2, 4, 8, 16, 32, 63, 64)

_DECADES = [f"1e{power} to 1e{power + 1}" for power in range(7)] + ["above 1e7"]
_PRINTED_SHARES = {
    1: (0.419380, 0.520698, 0.054225),
    2: (0.390075, 0.565827, 0.040224),
    4: (0.293086, 0.699875, 0.007011),
    8: (0.161163, 0.836397, 0.002440),
    12: (0.116876, 0.879083, 0.004041),
    14: (0.100178, 0.895734, 0.004088),
    15: (0.084132, 0.910636, 0.005232),
    16: (0.047467, 0.441482, 0.322347),
}


def _channel(rng: np.random.Generator, fmt: bc.block_format = _FORMAT) -> np.ndarray:
    return simulation.random_channel(rng, fmt.guard_len, decay=10)  # (33)


def _condition(rng: np.random.Generator, count: int) -> dict[str, float]:
    figure = bounds.gao_condition(_FORMAT.replace(real_symbols=count), _channel(rng))
    decade = int(np.clip(np.log10(figure), 0, len(_DECADES) - 1))
    return {name: index == decade for index, name in enumerate(_DECADES)}


def _share_claim(count: int, decade: int) -> Claim:
    printed, name = round(_PRINTED_SHARES[count][decade], 3), _DECADES[decade]
    text = f"with m = {count}, the share from {name} is {printed}"
    margin = round(3 * np.sqrt(printed * (1 - printed) / _TABLE_TRIALS), 3)  # standard errors
    return Claim(text, lambda run: run.value(name, count), printed - margin, printed + margin, "")


def _worst_share(outcome: Outcome) -> float:
    return max(
        abs(outcome.value(name, count) - share) / np.sqrt(share * (1 - share) / outcome.trials)
        for count in outcome.sweep.points
        for name, share in zip(_DECADES, _PRINTED_SHARES[count], strict=False)
    )


def _reference(score: Score, link: Link) -> tuple[str, float]:
    return ("CRB", link.crb()) if score is Link.nmse else ("true channel", score(link, link.truth))


def _comparison(score: Score, rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    taps = _channel(rng)
    link = Link(rng, _FORMAT, taps, _BLOCKS, snr_db)
    trained = link.estimate("training", _TRAINING_BLOCKS, symbols=link.symbols[:_TRAINING_BLOCKS])
    scores = {"real_symbol": score(link, link.estimate("real_symbol"))}
    scores["training"] = score(link, trained)
    redundant = baselines.redundant_precoding(_OFDM, seed=int(rng.integers(1 << 63)))
    for rival in redundant, baselines.nonredundant_precoding(_OFDM):
        precoded = Link(rng, _OFDM, taps, _BLOCKS, snr_db, rival.precoder)
        scores[rival.method] = score(precoded, rival.estimate(precoded.samples))
    unguarded = Link(rng, _NO_GUARD, taps, _BLOCKS, snr_db)
    scores["virtual_carriers"] = score(unguarded, unguarded.estimate("virtual_carriers", stack=5))
    return scores | dict([_reference(score, link)])


def _real_counts(
    score: Score,
    fmt: bc.block_format,
    counts: Sequence[int],
    rng: np.random.Generator,
    snr_db: float,
    blocks: int = _BLOCKS,
) -> dict[str, float]:
    taps, scores = _channel(rng, fmt), {}
    for count in counts:
        link = Link(rng, fmt.replace(real_symbols=count), taps, blocks, snr_db)
        scores[f"m = {count}"] = score(link, link.estimate("real_symbol"))
        if score is Link.nmse and fmt.block_len == _FORMAT.block_len:
            scores[f"m = {count}, CRB"] = link.crb()
    return scores


def _block_counts(rng: np.random.Generator, blocks: int) -> dict[str, float]:
    return _real_counts(Link.nmse, _FORMAT, _COUNTS, rng, 10, blocks)


def _positions(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    taps, scores = _channel(rng), {}
    for position in _COUNTS:
        link = Link(rng, _FORMAT.replace(real_symbols=[position - 1]), taps, _BLOCKS, snr_db)
        scores[f"position {position}"] = link.nmse(link.estimate("real_symbol"))
    return scores


def _zero_padding(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    taps, scores = _channel(rng), {}
    for count in _COUNTS[1:]:
        link = Link(rng, _FORMAT.replace(guard="zp", real_symbols=count), taps, _BLOCKS, snr_db)
        scores[f"m = {count}"] = link.nmse(link.estimate("real_symbol"))
    return scores | {"zp_subspace": link.nmse(link.estimate("zp_subspace"))}


def _beats(rival: str, snr_db: float) -> Claim:
    return Claim(f"better than {rival} at {snr_db} dB", gap(rival, "real_symbol", snr_db), 0)


def _lag_of_virtual(outcome: Outcome) -> float:
    others = [name for name in outcome.sweep.values if name != "virtual_carriers"]
    return min(gap("virtual_carriers", name, 20)(outcome) for name in others)


# fmt: off
EXPERIMENTS = [
    Experiment(
        "gao-table-1", "example 1, the condition figure (35) of random channels",
        _condition, list(_PRINTED_SHARES), (1, 2, 8, 16),
        trials=20000, quick_trials=_TABLE_TRIALS,
        point_label="real symbols m", panels=[Panel(label="share of channels", scale="log")],
        claims=[
            *(_share_claim(count, decade) for count in (1, 16) for decade in range(3)),
            Claim("the first three shares of each row are as printed; worst difference",
                  _worst_share, high=4, unit="standard errors"),
        ]),
    Experiment(
        "gao-fig-2", "example 2, one real symbol against other methods",
        partial(_comparison, Link.nmse), _SNRS, _QUICK_SNRS, trials=300, quick_trials=100,
        statistic="median",
        claims=[
            Claim("near the bound at 30 dB; median above it",
                  gap("real_symbol", "CRB", 30), high=1.5),
            Claim("near the bound at 30 dB; mean above it",
                  gap("real_symbol", "CRB", 30, "mean"), high=1.5),
            _beats("redundant_precoding", 30),
            _beats("virtual_carriers", 30),
            _beats("nonredundant_precoding", 30),
            Claim("worse than training at 30 dB", gap("real_symbol", "training", 30), 0),
        ]),
    Experiment(
        "gao-fig-3", "example 2, error rates with MMSE detection",
        partial(_comparison, Link.ber), _SNRS, (10, 20, 30), trials=300, quick_trials=60,
        panels=[BER],
        claims=[
            Claim("error rate near the true channel's at 20 dB",
                  gap("real_symbol", "true channel", 20), high=3),
            _beats("redundant_precoding", 20),
            _beats("nonredundant_precoding", 20),
            Claim("virtual_carriers has the most errors at 20 dB; least lag", _lag_of_virtual, 0),
        ]),
    Experiment(
        "gao-fig-4", "example 3, the number of real symbols",
        partial(_real_counts, Link.nmse, _FORMAT, _COUNTS), _SNRS, _QUICK_SNRS,
        trials=300, quick_trials=80, statistic="median",
        claims=[
            Claim("better with each doubling from m = 1 to 8 at 30 dB; least gain",
                  least_step([f"m = {count}" for count in _COUNTS[:4]], 30), 0),
            Claim("m = 16 is the worst at 20 dB; its mean above m = 1",
                  gap("m = 16", "m = 1", 20, "mean"), 0),
        ]),
    Experiment(
        "gao-fig-5", "example 3, error rates by the number of real symbols",
        partial(_real_counts, Link.ber, _FORMAT, _COUNTS), _SNRS, (10, 20, 30),
        trials=300, quick_trials=40, panels=[BER],
        claims=[Claim("fewer errors with m = 8 than 1 at 20 dB", gap("m = 1", "m = 8", 20), 0)]),
    Experiment(
        "gao-fig-6", "example 3, the number of blocks at 10 dB",
        _block_counts, (50, 100, 200, 300, 400, 600, 800), (50, 100, 200, 400),
        trials=300, quick_trials=30, statistic="median", point_label="blocks",
        claims=[Claim("m = 1 gains from 50 to 400 blocks", fall("m = 1", 50, 400), 3)]),
    Experiment(
        "gao-fig-7", "example 4, the position of the real symbol",
        _positions, _SNRS, (10, 30), trials=300, quick_trials=80, statistic="median",
        claims=[Claim("the position matters little at 30 dB; spread",
                      spread([f"position {position}" for position in _COUNTS], 30), high=2)]),
    Experiment(
        "gao-fig-8", "example 5, zero padding",
        _zero_padding, _SNRS, _QUICK_SNRS[1:], trials=300, quick_trials=150, statistic="median",
        claims=[
            Claim("m = 16 gains about 4 dB on zp_subspace at 30 dB",
                  gap("zp_subspace", "m = 16", 30), 3, 5),
            Claim("m = 2 is better than zp_subspace at 40 dB", gap("zp_subspace", "m = 2", 40), 0),
        ]),
    Experiment(
        "gao-fig-9", "example 6, blocks of 64 and 17 taps",
        partial(_real_counts, Link.nmse, _LARGE, _LARGE_COUNTS), _SNRS, (10, 30),
        trials=100, quick_trials=24, statistic="median",
        claims=[
            Claim("better from m = 1 to 4 to 32 at 30 dB; least gain",
                  least_step(["m = 1", "m = 4", "m = 32"], 30), 0),
            Claim("m = 64 is the exception at 30 dB; its lag behind m = 63",
                  gap("m = 64", "m = 63", 30), 0),
        ]),
    Experiment(
        "gao-fig-10", "example 6, error rates with blocks of 64 and 17 taps",
        partial(_real_counts, Link.ber, _LARGE, _LARGE_COUNTS), _SNRS, (10, 20),
        trials=100, quick_trials=12, panels=[BER],
        claims=[Claim("fewer errors with m = 32 than 1 at 20 dB", gap("m = 1", "m = 32", 20), 0)]),
]
# fmt: on
