#!/usr/bin/env python3
"""Records the receiver's accuracy on fixed seeds, and compares two such records.

    accuracy.py record before.json
    accuracy.py record after.json --against before.json --only link bursts

It measures whichever gr_blindchan is on the path, so one copy serves for two checkouts. A figure is
a loss in dB on each of a few seeds. It is worse if its mean or its median rose by over 0.1 dB, and
the comparison then names the seeds and exits with 1. Speed is shown and not judged.
"""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import beside_stock
import common
import doppler
import numpy as np
import real_recordings
import synchronizer
from gnuradio import blocks, gr

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import gr_blindchan as bc
from gr_blindchan.recordings import open_recording
from support import chain_scores, link_scores, mimo
from support.flowgraph import data_of, run_chain
from support.known_receiver import link_mer_db
from support.signals import mer_db
from support.sync_cases import WAVEFORMS, Link

TOLERANCE_DB = 0.1
CASES = Path(__file__).resolve().parents[2] / "shared/recordings/cases.json"

Figures = Iterator[tuple[str, list[float]]]


def real() -> Figures:
    """Below the receiver that has the preamble: as recorded, then with echoes."""
    if not CASES.exists():
        print(f"no real recordings: {CASES} is missing", file=sys.stderr)
        return
    for case in json.loads(CASES.read_text()):
        samples = open_recording(CASES.parent / case["recording"]).read()
        reference = np.load(CASES.parent / case["symbols"])
        channels = [samples, *(real_recordings.with_echoes(samples, seed) for seed in range(6))]
        scores = [real_recordings.score(each, case["flags"], reference) for each in channels]
        losses = [case["preamble_mer_db"] - score for score in scores]
        yield Path(case["recording"]).stem, losses[:1]
        yield Path(case["recording"]).stem + ", echoes", losses[1:]


def chains() -> Figures:
    for method, options, rx in chain_scores.CHAINS:
        for snr_db in (20, 12):
            losses = [chain_scores.loss_db(method, options, rx, seed, snr_db) for seed in range(12)]
            yield f"{method} {list(options.values())} x{rx}, {snr_db} dB", losses


def link() -> Figures:
    for name in WAVEFORMS:
        for constellation, snr_db in link_scores.CASES:
            losses = [link_scores.loss_db(name, seed, constellation, snr_db) for seed in range(10)]
            yield f"{name} {constellation}, {snr_db} dB", losses


def sync() -> Figures:
    for name in WAVEFORMS:
        for snr_db in (8, 27):
            runs = [synchronizer.errors(name, seed, snr_db) for seed in range(4)]
            # A run that lacks a block scores as one with no signal.
            yield f"{name}, {snr_db} dB", [run[3] if run[0] else snr_db for run in runs]


def _mimo_loss_db(method: str, fmt: bc.block_format, rx: int, seed: int) -> float:
    symbols, taps, samples = mimo.mixed(fmt, 900, seed, rx)
    estimator = bc.channel_estimator(bc.make_estimator(method, fmt, order=2, rx=rx, tx=2))
    equalizer = bc.fde_equalizer(fmt, tx=2, pilot_block=symbols[:, 0])
    got = [data_of(sink) for sink in run_chain(samples, estimator, equalizer, outputs=2)]
    known = mimo.plain_model(fmt, samples, taps, 10**-2.5)
    return mer_db(known, symbols, turns=1) - mer_db(got, symbols, turns=1)


def two_transmitters() -> Figures:
    precoded, with_real = bc.block_format(32, 4, tau=0.7), bc.block_format(32, 4, real_symbols=8)
    for case in ("periodic", precoded, 2), ("periodic", precoded, 3), ("real_symbol", with_real, 3):
        yield f"{case[0]} x{case[2]}", [_mimo_loss_db(*case, seed) for seed in range(10)]


def _burst_loss_db(name: str, constellation: str, snr_db: float, count: int, seed: int) -> float:
    sent = Link(name, seed, count, constellation=constellation)
    samples = sent.receive(snr_db=snr_db, frequency=0.003, before=700, after=700)
    got = data_of(run_chain(samples, link_scores.demodulator_of(name, sent))[0])
    got = np.pad(got, (0, sent.symbols.size + 2 * sent.fmt.data_len))
    placed = (got[extra * sent.fmt.data_len :][: sent.symbols.size] for extra in range(3))
    return link_mer_db(sent, snr_db) - max(mer_db(each, sent.symbols) for each in placed)


def bursts() -> Figures:
    cases = [("qpsk", 15, 12), ("qpsk", 15, 40), ("qam16", 25, 24)]
    for name in WAVEFORMS:
        for case in cases:
            losses = [_burst_loss_db(name, *case, seed) for seed in range(12)]
            yield "{} {}, {} dB, {} blocks".format(name, *case), losses


def fading() -> Figures:
    for name in ("ofdm", "sc-real"):
        faded = doppler.Link(name)
        for doppler_hz in (0, 30):
            yield (
                f"{name}, {doppler_hz} Hz",
                [faded.shortfall_db(seed, doppler_hz) for seed in range(7)],
            )


def goodput() -> Figures:
    """The packets that arrive, in dB below those sent."""
    packets = common.random_bytes(200, beside_stock.PAYLOAD_LEN)
    sent = beside_stock.blind_link(packets)
    for snr_db in (17.5, 20):
        heard = (
            beside_stock.propagate(sent.samples, seed, beside_stock.ECHOES, snr_db)
            for seed in range(6)
        )
        share = np.mean([beside_stock.share_arrived(sent, packets, each) for each in heard])
        yield f"ofdm, {snr_db} dB", [-10 * np.log10(max(float(share), 1e-3))]


GROUPS = {
    "real": real,
    "chains": chains,
    "link": link,
    "sync": sync,
    "mimo": two_transmitters,
    "bursts": bursts,
    "fading": fading,
    "goodput": goodput,
}


def speeds() -> Iterator[tuple[str, float]]:
    """Of link_demodulator, in millions of samples per CPU second."""
    for name in WAVEFORMS:
        sent = Link(name, 0, 2000)
        # Whole turns of the offset let the samples repeat with no jump.
        samples = sent.receive(snr_db=20, frequency=160 / len(sent.sent))[0]
        chain = (
            blocks.vector_source_c(samples, True),
            blocks.head(gr.sizeof_gr_complex, 8_000_000),
            link_scores.demodulator_of(name, sent),
            blocks.null_sink(gr.sizeof_gr_complex),
        )
        start = time.process_time()
        common.run(*chain)
        yield name, 8 / (time.process_time() - start)


def record(groups: list[str]) -> dict[str, dict]:
    result: dict[str, dict] = {"loss_db": {}, "speed": {}}
    for group in groups:
        start = time.process_time()
        if group == "speed":
            result["speed"] = {name: round(rate, 1) for name, rate in speeds()}
        else:
            for name, losses in GROUPS[group]():
                result["loss_db"][f"{group}: {name}"] = np.round(losses, 3).tolist()
        print(f"{group}: {time.process_time() - start:.1f} CPU seconds", file=sys.stderr)
    return result


def compare(before: dict[str, dict], after: dict[str, dict], show_all: bool) -> int:
    """Prints the figures that moved, and returns how many are worse."""
    shared = [name for name in before["loss_db"] if name in after["loss_db"]]
    worse = better = 0
    print(f"{'loss in dB':<56}{'mean':^16}{'median':^16}")
    for name in shared:
        old, new = (np.array(each["loss_db"][name]) for each in (before, after))
        rises = np.array([new.mean() - old.mean(), np.median(new) - np.median(old)])
        is_worse = not (rises <= TOLERANCE_DB).all()
        is_better = not is_worse and rises.min() < -TOLERANCE_DB
        worse, better = worse + is_worse, better + is_better
        if not (is_worse or is_better or show_all):
            continue
        seeds = np.flatnonzero(~(new - old <= TOLERANCE_DB))
        named = ", ".join(f"{seed} ({new[seed] - old[seed]:+.1f})" for seed in seeds)
        moves = (f"{each(old):6.2f} > {each(new):5.2f}" for each in (np.mean, np.median))
        print(f"{name:<56}", *moves, f" WORSE on seeds {named}" if is_worse else "")
    for name in sorted(before["speed"].keys() & after["speed"].keys()):
        print(
            f"speed: {name:<12}{before['speed'][name]} > {after['speed'][name]} MS per CPU second"
        )
    missing = len(before["loss_db"]) - len(shared)
    print(f"{len(shared)} figures: {worse} worse, {better} better; {missing} not measured again")
    return worse


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("action", choices=["record", "compare"], help="write RECORD, or read it")
    parser.add_argument("record", type=Path)
    parser.add_argument("--against", type=Path, metavar="BEFORE.json")
    groups = [*GROUPS, "speed"]
    parser.add_argument("--only", nargs="+", choices=groups, default=groups)
    parser.add_argument("--all", action="store_true", help="also print what has not moved")
    args = parser.parse_args()
    if args.action == "compare" and not args.against:
        parser.error("there is nothing to compare with; give --against")
    before = json.loads(args.against.read_text()) if args.against else None
    if args.action == "record":
        args.record.write_text(json.dumps(record(args.only), indent=1))
    return int(bool(before and compare(before, json.loads(args.record.read_text()), args.all)))


if __name__ == "__main__":
    sys.exit(main())
