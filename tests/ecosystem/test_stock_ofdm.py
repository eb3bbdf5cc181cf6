"""The payload of gr-digital's ofdm_tx, received with its sync words cut out."""

import numpy as np
import pytest
from gnuradio import blocks, digital, gr

import gr_blindchan as bc
from support import impairments, signals
from support.streams import run_stream

PILOTS = [-21, -7, 7, 21]
CARRIERS = [k for k in range(-26, 27) if k not in (0, *PILOTS)]
FORMAT = bc.block_format(64, 16, "cp", "ofdm", occupied_carriers=CARRIERS, pilot_carriers=PILOTS)
PACKETS, SYNC_WORDS = 60, 2


def frames_of(packets):
    """[packet, block, sample]: two sync words, a BPSK header, and the payload with its CRC."""
    tagger = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, packets.shape[1], "packet_length")
    samples, _ = run_stream(packets, tagger, digital.ofdm_tx(bps_payload=2))
    return samples.reshape(len(packets), -1, FORMAT.total_len)


def symbols_of(packets):
    """gr-digital's QPSK: the least significant bit first, and on the real axis."""
    signs = 2.0 * np.unpackbits(packets, axis=1, bitorder="little") - 1
    return (signs[:, ::2] + 1j * signs[:, 1::2]) / np.sqrt(2)


def over_the_air(rng, samples):
    gains = np.array([1, 0.45, 0.2]) * np.exp(2j * np.pi * rng.random(3))
    paths = np.sort(rng.uniform(0, 6, 3)), gains / np.linalg.norm(gains)
    options = {"snr_db": 27, "before": 1234, "after": 500, **impairments.HACKRF}
    return impairments.receive(rng, samples / samples.std(), paths, **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [92, 96], ids=["full blocks", "last block padded"])
@pytest.mark.parametrize("headers", [0, 1])
def test_every_payload_symbol_is_right_under_one_turn(headers, size, seed):
    rng = np.random.default_rng(seed)
    packets = rng.integers(0, 256, (PACKETS, size), np.uint8)
    frames = frames_of(packets)[:, SYNC_WORDS + 1 - headers :]
    symbols, _ = run_stream(over_the_air(rng, frames.ravel()), bc.link_demodulator(FORMAT))
    received = symbols[: frames[..., 0].size * FORMAT.data_len].reshape(PACKETS, -1)
    payload, sent = received[:, headers * FORMAT.data_len :][:, : 4 * size], symbols_of(packets)
    decided = (np.sign(payload.real) + 1j * np.sign(payload.imag)) / np.sqrt(2)
    assert signals.mer_db(decided, sent) > 100
    assert signals.mer_db(payload, sent) > 18
