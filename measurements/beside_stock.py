#!/usr/bin/env python3
"""Goodput and packet loss of the ofdm waveform beside GNU Radio's ofdm_tx and ofdm_rx.

All send the same 96-byte packets in QPSK at the same power, through the same channels. Exits with 1
unless ofdm has 1.3 times the goodput of stock, and no more loss, at every SNR.
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from common import noise, path_taps, random_bytes, run, transmit
from gnuradio import blocks, digital, gr
from matplotlib.figure import Figure

import gr_blindchan as bc

PAYLOAD_LEN = 96
STOCK_GAP = 80
ECHOES = (0.5, 0.25)
SNRS_DB = (10, 12.5, 15, 17.5, 20, 25, 30)


@dataclass
class Link:
    samples: np.ndarray
    air_time: int
    make_receiver: Callable[[], gr.basic_block]


def blind_link(packets: np.ndarray) -> Link:
    samples = transmit(packets, bc.transmitter("ofdm"))
    return Link(samples, len(samples), lambda: bc.receiver("ofdm"))


def stock_link(packets: np.ndarray, **options: Any) -> Link:
    """ofdm_rx loses packets that follow directly. Its gaps count toward neither time nor power."""
    tagger = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, PAYLOAD_LEN, "packet_length")
    sent = transmit(packets, tagger, digital.ofdm_tx(bps_payload=2, **options))
    spaced = np.pad(sent.reshape(len(packets), -1), [(0, 0), (0, STOCK_GAP)]).ravel()
    return Link(spaced, len(sent), lambda: digital.ofdm_rx(bps_payload=2, **options))


def levelled_options() -> dict[str, Any]:
    """By default, sync words and pilots are weaker than a QPSK payload. These are as strong."""
    usual, level = digital.ofdm_tx(), abs(digital.constellation_qpsk().points()[0])
    names = "sync_word1", "sync_word2", "pilot_symbols"
    return {name: (level * np.array(getattr(usual, name))).tolist() for name in names}


def propagate(samples: np.ndarray, seed: int, echoes: tuple, snr_db: float) -> np.ndarray:
    rng = np.random.default_rng(seed)
    gains = np.array([1, *echoes]) * np.exp(2j * np.pi * rng.random(3))
    taps = gains @ path_taps(np.array([0, *rng.uniform(1, 7, 2)]))
    heard = np.convolve(np.pad(samples, 4000), taps / np.linalg.norm(taps))
    heard *= np.exp(2j * np.pi * rng.uniform(-0.005, 0.005) * np.arange(len(heard)))
    return heard + noise(rng, len(heard), snr_db)


def share_arrived(link: Link, packets: np.ndarray, heard: np.ndarray) -> float:
    sink = run(blocks.vector_source_c(heard.tolist()), link.make_receiver(), blocks.vector_sink_b())
    data = bytes(sink.data())
    arrived = {data[start : start + PAYLOAD_LEN] for start in range(0, len(data), PAYLOAD_LEN)}
    return float(np.mean([packet.tobytes() in arrived for packet in packets]))


def measure(link: Link, packets: np.ndarray, args: argparse.Namespace) -> np.ndarray:
    """Goodput in bits per sample and loss in percent, each for every SNR."""
    shares = np.zeros((args.channels, len(args.snr)))
    for seed, point in np.ndindex(shares.shape):
        heard = propagate(link.samples, seed, (0, 0) if args.no_echoes else ECHOES, args.snr[point])
        shares[seed, point] = share_arrived(link, packets, heard)
    share = shares.mean(axis=0)
    return np.array([share * 8 * packets.size / link.air_time, 100 * (1 - share)])


def save_plot(path: str, snrs_db: list[float], results: dict[str, np.ndarray]) -> None:
    figure = Figure(figsize=(8, 3.2), dpi=90, layout="constrained")
    for index, label in enumerate(["goodput (bits/sample)", "packets lost (%)"]):
        axes = figure.add_subplot(1, 2, index + 1, xlabel="SNR (dB)", ylabel=label)
        for (name, curves), marker in zip(results.items(), "osv", strict=True):
            axes.plot(snrs_db, curves[index], marker=marker, label=name)
        axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=20, help="at each SNR (default 20)")
    parser.add_argument("--packets", type=int, default=300, help="on each channel (default 300)")
    parser.add_argument("--snr", type=float, nargs="+", default=SNRS_DB, help="in dB (10 to 30)")
    parser.add_argument("--no-echoes", action="store_true", help="keep only the direct path")
    parser.add_argument("--plot", metavar="OUT.png")
    args = parser.parse_args()
    if min(args.channels, args.packets) < 1:
        parser.error("there is nothing to send; give at least one channel and one packet")
    gr.logging().set_default_level(gr.log_levels.warn)  # ofdm_rx logs each bad header
    packets = random_bytes(args.packets, PAYLOAD_LEN)
    links = {
        "ofdm": blind_link(packets),
        "stock": stock_link(packets),
        "stock, levelled": stock_link(packets, **levelled_options()),
    }
    results = {}
    for name, link in links.items():
        results[name] = measure(link, packets, args)
        for snr_db, goodput, loss in zip(args.snr, *results[name], strict=True):
            print(f"{name:<15} {snr_db:4g} dB: {goodput:.3f} bits/sample, {loss:6.2f}% lost")
    if args.plot:
        save_plot(args.plot, args.snr, results)
    (goodput, loss), *others = results.values()
    return int(any((goodput < 1.3 * other[0]).any() or (loss > other[1]).any() for other in others))


if __name__ == "__main__":
    sys.exit(main())
