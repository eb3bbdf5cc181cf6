"""Links in a room that are spared synchronization: 802.11a, and our code with a known channel.

They are simulated on the subcarriers, so timing and frequency are perfect and no echo outlasts the
guard. A room is given as its taps; the SNR is that over the whole sample rate.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from _blindchan import _block_code, _viterbi_decode

import gr_blindchan as bc
from support import coding
from support.impairments import HALF_WIDTH
from support.signals import gaussian

PAYLOAD_BITS = 8 * 500
BLOCK_SAMPLES = 80
SUBCARRIERS = np.array([*range(-26, 0), *range(1, 27)])
BITS = {"bpsk": 1, "qpsk": 2, "qam16": 4, "qam64": 6}

WIFI_DATA = ~np.isin(abs(SUBCARRIERS), [7, 21])
WIFI_PREAMBLE_SAMPLES = 400  # short and long training, and the header, which is never lost here
WIFI_SERVICE_BITS, WIFI_TAIL_BITS = 16, 6  # no MAC header, checksum or gap is counted


class Mode(NamedTuple):
    constellation: str
    code: str

    def __str__(self) -> str:
        return f"{self.constellation} {self.code}"

    @property
    def bits_per_symbol(self) -> float:
        return float(BITS[self.constellation] * Fraction(self.code))


MODES = [Mode(constellation, code) for constellation in BITS for code in coding.RATES]
WIFI_MODES = [m for m in MODES if m.code != ("1/2" if m.constellation == "qam64" else "2/3")]


def response(taps: np.ndarray, snr_db: float) -> np.ndarray:
    """On the subcarriers, against unit noise, with the paths in the middle of the guard."""
    delays = np.arange(len(taps)) - HALF_WIDTH + 4
    gains = np.exp(-2j * np.pi * np.outer(SUBCARRIERS, delays) / 64) @ taps
    return gains * np.sqrt(10 ** (snr_db / 10) * 64 / np.sum(abs(gains) ** 2))


def capacity(taps: np.ndarray, snr_db: float) -> float:
    """In bits per sample, with equal power on the subcarriers and the guard's cost."""
    return float(np.log2(1 + abs(response(taps, snr_db)) ** 2).sum() / BLOCK_SAMPLES)


class KnownChannelLink:
    """Our code and interleaver on 52 subcarriers, with no overhead at all."""

    def __init__(self, mode: Mode, packets: int) -> None:
        fmt = bc.load_waveform("ofdm", constellation=mode.constellation).format
        self.code, self.packets = _block_code(fmt, mode.code), packets
        self.peak = self.code.data_bits / BLOCK_SAMPLES
        blocks = (packets * PAYLOAD_BITS + 200) // self.code.data_bits + 1
        self.bits = np.random.default_rng(0).integers(0, 2, blocks * self.code.data_bits)
        self.symbols = self.code.encode(self.bits)

    def share(self, rng: np.random.Generator, taps: np.ndarray, snr_db: float) -> float:
        gains = response(taps, snr_db)
        heard = self.symbols + gaussian(rng, *self.symbols.shape) / gains
        errors = (self.code.decode(heard, abs(gains) ** -2)[0] != self.bits)[100:]
        return 1 - errors[: self.packets * PAYLOAD_BITS].reshape(self.packets, -1).any(1).mean()


def wifi_interleaver(bits: int) -> np.ndarray:
    """Where each coded bit of a block goes, by the standard's two permutations."""
    count, group = 48 * bits, max(bits // 2, 1)
    first = count // 16 * (np.arange(count) % 16) + np.arange(count) // 16
    return group * (first // group) + (first + count - 16 * first // count) % group


class WifiLink:
    """802.11a with soft Viterbi decoding, given the noise level.

    Its channel estimate is least squares on the two training blocks, smoothed over the guard's
    delays: the linear MMSE estimate for a channel that may fill the guard.
    """

    def __init__(self, mode: Mode, packets: int) -> None:
        self.packets = packets
        self.mapper = bc.bit_mapper(bc.block_format(48, 0, constellation=mode.constellation))
        block_bits = round(48 * mode.bits_per_symbol)
        self.length = WIFI_SERVICE_BITS + PAYLOAD_BITS + WIFI_TAIL_BITS
        blocks = -(-self.length // block_bits)
        self.peak = PAYLOAD_BITS / (WIFI_PREAMBLE_SAMPLES + blocks * BLOCK_SAMPLES)

        self.bits = np.random.default_rng(0).integers(0, 2, blocks * block_bits)
        self.bits[self.length - WIFI_TAIL_BITS : self.length] = 0
        self.is_sent = np.resize(coding.PATTERNS[mode.code], 2 * len(self.bits)) == 1
        self.places = wifi_interleaver(BITS[mode.constellation])
        on_air = np.zeros((blocks, len(self.places)), np.uint8)
        on_air[:, self.places] = coding.convolve(self.bits)[self.is_sent].reshape(blocks, -1)
        self.symbols = self.mapper.map(on_air)

    def share(self, rng: np.random.Generator, taps: np.ndarray, snr_db: float) -> float:
        gains = response(taps, snr_db)
        delays = np.exp(-2j * np.pi * np.outer(SUBCARRIERS, np.arange(17)) / 64)
        prior = delays @ delays.conj().T * np.mean(abs(gains) ** 2) / 17
        smoother = prior @ np.linalg.inv(prior + np.eye(52) / 2)
        # The estimate's error adds to the noise, and the soft bits allow for it.
        noise = 1 + np.diag(prior - smoother @ prior).real[WIFI_DATA]
        arrived = 0
        for _ in range(self.packets):
            estimate = (smoother @ (gains + gaussian(rng, 52) / np.sqrt(2)))[WIFI_DATA]
            heard = self.symbols * gains[WIFI_DATA] + gaussian(rng, *self.symbols.shape)
            self.mapper.set_noise(noise / abs(estimate) ** 2, mmse=False)
            on_air = self.mapper.soft_bits(heard / estimate).reshape(len(heard), -1)
            ratios = np.zeros(len(self.is_sent), np.float32)
            ratios[self.is_sent] = on_air[:, self.places].ravel()
            decoded = _viterbi_decode(ratios[: 2 * self.length], 0, 0)
            arrived += np.array_equal(decoded, self.bits[: self.length])
        return arrived / self.packets
