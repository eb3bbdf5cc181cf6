#!/usr/bin/env python3
"""For each waveform: a long stream between two free clocks, and the Doppler that costs 3 dB.

The long stream has an echo, 96 kHz and 40 ppm at 8 MS/s, and 27 dB SNR. For Doppler, the direct
path is shifted up and an echo of half its amplitude, 3 samples later, is shifted down, at 25 dB.
"""

import argparse
import resource

import numpy as np
from gnuradio import blocks, channels, gr

import gr_blindchan as bc

WAVEFORMS = ("ofdm", "ofdm-zp", "sc-real", "sc-precoded", "sc-zp")
SAMPLE_RATE = 8e6
DATA = np.random.default_rng(0).integers(0, 256, 20_000).tolist()


def run(*chain: gr.basic_block) -> gr.basic_block:
    graph = gr.top_block()
    graph.connect(*chain)
    graph.run()
    return chain[-1]


def noise_voltage(snr_db: float) -> float:
    return 10 ** (-(snr_db + 12) / 20)  # the transmitter backs off by 12 dB


def long_stream(name: str, samples: int) -> str:
    receiver = bc.receiver(name)
    run(
        blocks.vector_source_b(DATA, repeat=True),
        bc.transmitter(name),
        channels.channel_model(
            noise_voltage(27), 96e3 / SAMPLE_RATE, 1 + 40e-6, [0.95, 0, 0.3j], 1
        ),
        blocks.head(gr.sizeof_gr_complex, samples),
        receiver,
        blocks.null_sink(gr.sizeof_char),
    )
    status = receiver.status()
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{status['packets']} packets, {status['lost_packets']} lost, {status['locks']} lock, "
        f"peak memory {peak_mb:.0f} MB"
    )


def mer_db(name: str, doppler_hz: float) -> float:
    """Against the symbols that were sent, so a slip of the turn or a lost block counts."""
    fmt = bc.load_waveform(name).format
    sent = run(blocks.vector_source_b(DATA), bc.packet_encoder(fmt), blocks.vector_sink_c()).data()
    sender = bc.transmitter(name, lead_in=0)
    samples = np.pad(run(blocks.vector_source_b(DATA), sender, blocks.vector_sink_c()).data(), 500)
    shift = np.exp(2j * np.pi * doppler_hz / SAMPLE_RATE * np.arange(len(samples)))
    noise = np.random.default_rng(1).standard_normal(2 * len(samples)).view(complex) / np.sqrt(2)
    heard = (samples * shift + 0.5 * np.roll(samples, 3) / shift) / np.sqrt(1.25)
    source = blocks.vector_source_c((heard + noise_voltage(25) * noise).tolist())
    waveform = sender.waveform
    demodulator = bc.link_demodulator(fmt, waveform.method, 1, waveform.samples_per_symbol)
    received = np.array(run(source, demodulator, blocks.vector_sink_c()).data())
    if len(received) != len(sent):
        return -np.inf
    return max(-10 * np.log10(np.mean(abs(received * 1j**k - sent) ** 2)) for k in range(4))


def doppler_limit(name: str) -> str:
    still = mer_db(name, 0)
    holds, fails = 1.0, 4096.0
    while fails > 1.1 * holds:
        middle = np.sqrt(holds * fails)
        holds, fails = (middle, fails) if mer_db(name, middle) > still - 3 else (holds, middle)
    return f"MER {still:.1f} dB at rest, 3 dB less at {holds:.0f} Hz"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("waveforms", nargs="*", default=WAVEFORMS, help="default: all five")
    parser.add_argument("--samples", type=float, default=1e8, help="of the long stream (1e8)")
    args = parser.parse_args()
    for name in args.waveforms:
        print(f"{name}: {long_stream(name, int(args.samples))}", flush=True)
    for name in args.waveforms:
        print(f"{name}: {doppler_limit(name)}", flush=True)
