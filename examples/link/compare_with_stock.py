#!/usr/bin/env python3
"""Goodput and packet loss of the ofdm waveform beside GNU Radio's ofdm_tx and ofdm_rx.

Both send the same 96-byte packets in QPSK at the same power, through the same channels: a direct
path, two echoes of 0.5 and 0.25 with random phases and delays up to 7 samples, and a frequency
offset. ofdm_rx loses packets that follow each other directly, so its packets get gaps of 80
samples, which are not counted against its goodput.
"""

import argparse

import numpy as np
from gnuradio import blocks, digital, gr
from matplotlib.figure import Figure

import gr_blindchan as bc

PAYLOAD_LEN = 96
STOCK_GAP = 80
ECHOES = (0.5, 0.25)
SNRS_DB = (10, 15, 20, 25, 30)


def run(source: gr.basic_block, *chain: gr.basic_block) -> list:
    graph = gr.top_block()
    graph.connect(source, *chain)
    graph.run()
    return chain[-1].data()


def unit_power(samples: list) -> np.ndarray:
    return np.array(samples) / np.sqrt(np.mean(np.abs(samples) ** 2))


class Blind:
    name = "blind ofdm"

    def __init__(self, packets: np.ndarray) -> None:
        source = blocks.vector_source_b(packets.ravel().tolist())
        self.samples = unit_power(run(source, bc.transmitter("ofdm"), blocks.vector_sink_c()))
        self.air_time = len(self.samples)

    def receiver(self) -> gr.basic_block:
        return bc.receiver("ofdm")


class Stock:
    name = "stock ofdm_tx, ofdm_rx"

    def __init__(self, packets: np.ndarray) -> None:
        sent = run(
            blocks.vector_source_b(packets.ravel().tolist()),
            blocks.stream_to_tagged_stream(gr.sizeof_char, 1, PAYLOAD_LEN, "packet_length"),
            digital.ofdm_tx(bps_payload=2),
            blocks.vector_sink_c(),
        )
        bursts = unit_power(sent).reshape(len(packets), -1)
        self.samples = np.pad(bursts, [(0, 0), (0, STOCK_GAP)]).ravel()
        self.air_time = len(sent)

    def receiver(self) -> gr.basic_block:
        return digital.ofdm_rx(bps_payload=2)


def propagate(samples: np.ndarray, seed: int, echoes: tuple, snr_db: float) -> np.ndarray:
    rng = np.random.default_rng(seed)
    taps = np.eye(8, dtype=complex)[0]
    taps[rng.choice(range(1, 8), 2, False)] = echoes * np.exp(2j * np.pi * rng.random(2))
    heard = np.convolve(np.pad(samples, 4000), taps / np.linalg.norm(taps))
    heard *= np.exp(2j * np.pi * rng.uniform(-0.005, 0.005) * np.arange(len(heard)))
    noise = rng.standard_normal(2 * len(heard)).view(complex)
    return heard + noise * 10 ** (-snr_db / 20) / np.sqrt(2)


def share_arrived(link: Blind | Stock, packets: np.ndarray, heard: np.ndarray) -> float:
    source = blocks.vector_source_c(heard.tolist())
    data = bytes(run(source, link.receiver(), blocks.vector_sink_b()))
    arrived = {data[start : start + PAYLOAD_LEN] for start in range(0, len(data), PAYLOAD_LEN)}
    return float(np.mean([packet.tobytes() in arrived for packet in packets]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=20, help="at each SNR (default 20)")
    parser.add_argument("--packets", type=int, default=300, help="on each channel (default 300)")
    parser.add_argument("--plot", metavar="OUT.png")
    parser.add_argument("--no-echoes", action="store_true", help="keep only the direct path")
    args = parser.parse_args()
    echoes = (0.0, 0.0) if args.no_echoes else ECHOES
    gr.logging().set_default_level(gr.log_levels.warn)  # ofdm_rx logs each bad header
    packets = np.random.default_rng(0).integers(0, 256, (args.packets, PAYLOAD_LEN), np.uint8)
    figure = Figure(figsize=(8, 3.2), dpi=90, layout="constrained")
    goodput_axes, loss_axes = figure.subplots(1, 2)
    for link in Blind(packets), Stock(packets):
        shares = np.zeros(len(SNRS_DB))
        for seed, point in np.ndindex(args.channels, len(SNRS_DB)):
            heard = propagate(link.samples, seed, echoes, SNRS_DB[point])
            shares[point] += share_arrived(link, packets, heard)
        shares /= args.channels
        goodput, loss = shares * 8 * packets.size / link.air_time, 100 * (1 - shares)
        for snr_db, bits, lost in zip(SNRS_DB, goodput, loss, strict=True):
            print(f"{link.name:<23} {snr_db} dB: {bits:.4f} bits/sample, {lost:6.2f}% lost")
        goodput_axes.plot(SNRS_DB, goodput, "o-", label=link.name)
        loss_axes.plot(SNRS_DB, loss, "o-")
    goodput_axes.set(xlabel="SNR (dB)", ylabel="goodput (bits/sample)")
    loss_axes.set(xlabel="SNR (dB)", ylabel="packets lost (%)")
    goodput_axes.legend()
    if args.plot:
        figure.savefig(args.plot)


if __name__ == "__main__":
    main()
