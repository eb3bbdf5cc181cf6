#!/usr/bin/env python3
"""Goodput of the coded ofdm waveform in simulated rooms, beside 802.11a and other links.

Packets have 500 bytes. Each link gets the one fixed mode that is its best over all rooms. Exits
with 1 unless ours has 1.1 times the goodput of 802.11a at every SNR, also in three modes that both
have, and loses whole at most one room in 100 where a known channel would deliver.
"""

import argparse
import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from beside_stock import levelled_options
from common import random_bytes, run, transmit
from gnuradio import blocks, digital, gr
from matplotlib.figure import Figure

import gr_blindchan as bc
from gr_blindchan.benchmarks._liquid import LiquidLink

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from ideal_links import MODES, WIFI_MODES, KnownChannelLink, Mode, WifiLink, capacity

from support.rooms import room_taps, through_room

PAYLOAD_LEN = 500
STOCK_LEN = 250  # 500 bytes of BPSK do not fit the buffers of ofdm_tx
SNRS_DB = (3, 6, 10, 15, 20, 25)
SAME_MODES = {6: Mode("qpsk", "1/2"), 13: Mode("qam16", "1/2"), 21: Mode("qam64", "2/3")}
TRANSFER_BLOCKS = 2400
IDEAL_PACKETS, PEER_PACKETS = 20, 2  # in each room
PEER_GAP = 400  # samples between a peer's packets, which count toward neither time nor power


class Score(NamedTuple):
    goodput: float
    mode: Any
    shares: np.ndarray  # of the packets, in each room

    def __str__(self) -> str:
        detail = f" {self.mode} ({self.shares.mean():.1%}, none in {np.sum(self.shares == 0)})"
        return f"{self.goodput:.3f}{detail if self.mode else ''}"


class Bench:
    """The same rooms for every link. A link has a `peak` goodput and gives its `shares`."""

    def __init__(self, rooms: range) -> None:
        self.rooms = rooms
        self.taps = [room_taps(np.random.default_rng(room)) for room in rooms]
        self.known = functools.cache(functools.partial(self._ideal, KnownChannelLink))
        self.ours = functools.cache(self._ours)
        self.wifi = functools.partial(self._ideal, WifiLink)

    def _ideal(self, kind: Callable[[Mode, int], Any], snr_db: float, mode: Mode) -> Score:
        link, rng = kind(mode, IDEAL_PACKETS), np.random.default_rng(1)
        shares = np.array([link.share(rng, taps, snr_db) for taps in self.taps])
        return Score(link.peak * shares.mean(), mode, shares)

    def _ours(self, snr_db: float, mode: Mode, feedback: bool = True) -> Score:
        """One transfer in each room, from cold. Its lead-in and end packets count as air time."""
        waveform = bc.load_waveform("ofdm", payload_len=PAYLOAD_LEN, **mode._asdict())
        count = round(TRANSFER_BLOCKS * 52 * mode.bits_per_symbol / 8 / PAYLOAD_LEN)
        packets = random_bytes(count, PAYLOAD_LEN)
        sent, shares = transmit(packets, bc.transmitter(waveform)), []
        for room in self.rooms:
            offset, pad = np.random.default_rng([room, 1]).uniform([-0.012, 500], [0.012, 3000])
            heard = through_room(np.random.default_rng(room), sent, snr_db, offset, int(pad))
            arrived = received(
                heard, [bc.receiver(waveform)] if feedback else without_feedback(waveform)
            )
            if not arrived <= set(map(bytes, packets)):
                raise SystemExit(f"a false packet in room {room}, {mode} at {snr_db} dB")
            shares.append(len(arrived) / count)
        return Score(8 * packets.size / len(sent) * float(np.mean(shares)), mode, np.array(shares))

    def _peer(
        self, snr_db: float, mode: str, length: int, send: Callable, receive: Callable
    ) -> Score:
        """These receivers start anew on each packet, so one stream passes all the rooms."""
        packets = random_bytes(len(self.rooms), PEER_PACKETS, length)
        frames = send(packets.reshape(-1, length)).reshape(len(self.rooms), PEER_PACKETS, -1)
        spaced = np.pad(frames, [(0, 0), (0, 0), (PEER_GAP, 0)]).reshape(len(frames), -1)
        lowered_db = snr_db + 10 * np.log10(frames.size / spaced.size)
        pairs = zip(self.rooms, spaced, strict=True)
        heard = [through_room(np.random.default_rng(room), x, lowered_db) for room, x in pairs]
        arrived = set(receive(np.pad(np.concatenate(heard), (0, 10_000))))
        shares = np.array([np.mean([bytes(each) in arrived for each in room]) for room in packets])
        return Score(8 * packets.size / frames.size * shares.mean(), mode, shares)

    def liquid(self, snr_db: float, mode: str) -> Score:
        modulation, code = mode.split()
        link = LiquidLink(modulation, code, soft=True)
        return self._peer(
            snr_db, mode, PAYLOAD_LEN, lambda rows: link.transmit(map(bytes, rows)), link.receive
        )

    def stock(self, snr_db: float, mode: str) -> Score:
        options: dict[str, Any] = {"bps_payload": STOCK_BITS[mode]}
        options |= levelled_options() if mode == "qpsk, levelled" else {}
        tagger = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, STOCK_LEN, "packet_length")
        return self._peer(
            snr_db,
            mode,
            STOCK_LEN,
            lambda rows: transmit(rows, tagger, digital.ofdm_tx(**options)),
            lambda heard: received(heard, [digital.ofdm_rx(**options)], STOCK_LEN),
        )


STOCK_BITS = {"bpsk": 1, "qpsk": 2, "qpsk, levelled": 2, "8psk": 3}
LIQUID_RATES = {
    f"{name} {code}": bits * rate
    for name, bits in {"bpsk": 1, "qpsk": 2, "qam16": 4, "qam64": 6}.items()
    for code, rate in {"none": 1, "g2412": 1 / 2, "h128": 2 / 3, "secded7264": 8 / 9}.items()
}


def without_feedback(waveform: bc.Waveform) -> list[gr.basic_block]:
    """The decoder still searches rotations and shifts, but the receiver never hears from it."""
    return [
        bc.link_demodulator(waveform.format),
        bc.packet_decoder(waveform.format, code=waveform.code),
    ]


def received(
    heard: np.ndarray, chain: list[gr.basic_block], length: int = PAYLOAD_LEN
) -> set[bytes]:
    sink = run(blocks.vector_source_c(heard.tolist()), *chain, blocks.vector_sink_b())
    data = bytes(sink.data())
    return {data[start : start + length] for start in range(0, len(data), length)}


def best(score: Callable[[float, Any], Score], snr_db: float, bounds: dict[Any, float]) -> Score:
    """Tries the modes in falling order of an upper bound on their goodput, while one could win."""
    found = Score(0, "none", np.zeros(1))
    for mode in sorted(bounds, key=bounds.__getitem__, reverse=True):
        if bounds[mode] > found.goodput:
            found = max(found, score(snr_db, mode), key=lambda each: each.goodput)
    return found


def best_of_each(
    bench: Bench, snr_db: float, with_peers: bool, with_ablation: bool
) -> dict[str, Score]:
    limit = float(np.mean([capacity(taps, snr_db) for taps in bench.taps]))

    def peaks(bits_per_symbol: dict[Any, float], subcarriers: int) -> dict[Any, float]:
        rates = {mode: bits * subcarriers / 80 for mode, bits in bits_per_symbol.items()}
        return {mode: rate for mode, rate in rates.items() if rate < limit}

    ours = peaks({mode: mode.bits_per_symbol for mode in MODES}, 52)
    scores = {"capacity": Score(limit, "", np.ones(1))}
    scores["known channel"] = best(bench.known, snr_db, ours)
    near = [mode for mode, peak in ours.items() if peak > 0.8 * scores["known channel"].goodput]
    scores["ours"] = best(bench.ours, snr_db, {m: bench.known(snr_db, m).goodput for m in near})
    if with_ablation:
        bounds = {m: bench.known(snr_db, m).goodput for m in ours}
        scores["no feedback"] = best(functools.partial(bench.ours, feedback=False), snr_db, bounds)
    scores["802.11a"] = best(
        bench.wifi, snr_db, peaks({m: m.bits_per_symbol for m in WIFI_MODES}, 48)
    )
    if with_peers:
        scores["liquid-dsp"] = best(bench.liquid, snr_db, peaks(LIQUID_RATES, 48))
        scores["ofdm_rx"] = best(bench.stock, snr_db, peaks(dict(STOCK_BITS), 48))
    return scores


def judge(bench: Bench, snr_db: float, scores: dict[str, Score]) -> bool:
    """Prints a row. A known channel delivers in a room if a quarter of its packets arrive."""
    ours = scores["ours"]
    ratio = ours.goodput / max(scores["802.11a"].goodput, 1e-9)
    delivers = bench.known(snr_db, ours.mode).shares >= 0.25 if ours.goodput else True
    lost = [bench.rooms[i] for i in np.flatnonzero(delivers & (ours.shares == 0))]
    cells = [f"{name} {score}" for name, score in scores.items()]
    print(f"{snr_db:g} dB: {'; '.join(cells)}; ratio {ratio:.3f}; rooms lost {lost}", flush=True)
    return ratio >= 1.1 and len(lost) <= len(bench.rooms) // 100


def save_plot(path: str, curves: dict[float, dict[str, Score]]) -> None:
    figure = Figure(figsize=(6.5, 4.2), dpi=90, layout="constrained")
    axes = figure.add_subplot(xlabel="SNR (dB)", ylabel="goodput (bits/sample)")
    styles = {"capacity": "k:", "known channel": "k--", "ours": "o-", "no feedback": ".-"}
    labels = {
        "ours": "coded ofdm, blind",
        "no feedback": "without the decoder's feedback",
        "known channel": "its code, known channel, no overhead",
    }
    for name in next(iter(curves.values())):
        goodputs = [scores[name].goodput for scores in curves.values()]
        axes.plot(list(curves), goodputs, styles.get(name, "s-"), label=labels.get(name, name))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=100, help="how many (default 100)")
    parser.add_argument("--first-room", type=int, default=0, help="the first room's seed")
    parser.add_argument("--snr", type=float, nargs="+", help="in dB (default 3 to 25)")
    parser.add_argument("--peers", action="store_true", help="add liquid-dsp and stock ofdm_rx")
    parser.add_argument("--ablation", action="store_true", help="add ours without feedback")
    parser.add_argument("--plot", metavar="OUT.png")
    args = parser.parse_args()
    if args.rooms < 1:
        parser.error("there is no room; give at least one")
    gr.logging().set_default_level(gr.log_levels.warn)  # ofdm_rx logs each bad header
    bench = Bench(range(args.first_room, args.first_room + args.rooms))
    curves, verdicts = {}, []
    for snr_db in args.snr or SNRS_DB:
        curves[snr_db] = best_of_each(bench, snr_db, args.peers, args.ablation)
        verdicts.append(judge(bench, snr_db, curves[snr_db]))
    for same_db, mode in SAME_MODES.items():
        if args.snr is None:
            scores = {"ours": bench.ours(same_db, mode), "802.11a": bench.wifi(same_db, mode)}
            if args.ablation:
                scores["no feedback"] = bench.ours(same_db, mode, feedback=False)
            verdicts.append(judge(bench, same_db, scores))
    if args.plot:
        save_plot(args.plot, curves)
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
